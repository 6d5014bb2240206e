"""Workers that are killed during a day of bars, while a desk keeps sending books."""

import random
import signal
import sys
from contextlib import closing
from pathlib import Path

import pytest
from redis import Redis

from tests.harness import firm
from tests.harness.books import of_portfolio
from tests.harness.deployment import Deployment, flattened
from tests.harness.forked import ForkedProcess
from tests.harness.histories import book, encode
from tests.harness.servers import Addresses
from tests.harness.steps import Driver
from tests.harness.subscriber import once, standing_alerts
from varstream.client import Portfolios
from varstream.messages.topics import Topic
from varstream.stages.covariance.stage import CovarianceStage


def test_live_figures_and_limits_survive_kills_and_an_emptied_redis(
    kafka, redis, stack, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    config = firm.config(
        us={"loss_limit": 30_000}, de={"limit": 1.5e5}, europe={"stress_limit": 3e5}
    )
    config["scenarios"] = {"fall": {"shocks": {"SAP": -0.1}, "propagate": True}}
    settings = {
        "session_timeout": 3,
        "batch_size": 20,
        "deadline.quiet": 1e6,
        "deadline.grace": 1e4,
    }
    addresses = Addresses(kafka.address, f"redis://{redis.address}")
    service = stack.enter_context(
        closing(Deployment(addresses, tmp_path, **flattened(config), **settings))
    )
    service.popen = ForkedProcess
    rng, prices = random.Random(0), firm.intraday_prices(40)
    prices.iloc[10:20, 2] *= 0.9
    service.send(Topic.RETURNS, map(encode, firm.closes()))
    worker = service.serve()
    service.catch_up()
    worker.stop()

    for turn, step in enumerate(["while_publishing", "after_publishing", "after_writing"]):
        command = [sys.executable, "-m", "tests.faults.saboteur", f"kill:{step}"]
        role = "forecaster" if turn == 1 else "covariance"
        other = "covariance" if turn == 1 else "forecaster"
        doomed = service.serve("--role", other, "--role", role, command=command).ready()
        for row in range(10 * turn, 10 * turn + 10):
            service.send(Topic.RETURNS, map(encode, firm.bars(prices.iloc[[row]])))
            record = book({}, portfolio="de", quantities={"SAP": rng.choice([1e3, 9e4]) + row})
            service.send(Topic.POSITIONS, [encode(record)])
        assert doomed.process.wait(120) == -signal.SIGKILL
    worker = service.serve().ready()
    service.catch_up()
    with Redis.from_url(service.settings.redis) as store:
        store.flushall()
    service.send(Topic.RETURNS, map(encode, firm.bars(prices.iloc[30:])))
    service.catch_up()

    # Equal ids have equal content, and all is what one unbroken pass over the stage's log gives.
    intraday = once(service.messages(Topic.INTRADAY))
    unbroken = Driver(CovarianceStage).send(
        *(each.value for each in service.records(Topic.UNIVERSES))
    )
    once(intraday + unbroken[Topic.INTRADAY])
    alerts = standing_alerts(service.messages(Topic.ALERTS))
    for name in config["portfolios"]:
        own = [each for each in of_portfolio(alerts, name) if "zone" not in each]
        assert own == of_portfolio(standing_alerts(unbroken[Topic.ALERTS]), name)
        found = {e["time"]: e["realized"] for e in of_portfolio(intraday, name) if e["time"]}
        assert found == pytest.approx(firm.live_pnl(name, prices)[list(found)].to_dict(), abs=0.001)
        assert Portfolios(worker.address).get(name).live.pnl == found[prices.index[-1]]
    for name in ("us", "de"):
        kinds = {each["kind"] for each in of_portfolio(alerts, name) if "time" in each}
        assert kinds >= {"limit_breach", "limit_cleared"}
