"""`python -m tests.golden.make`: write the dump of a format, when it is released.

A dump is never written again. Add its number to `RELEASED_FORMATS` in test_stored_state.py.
"""

import base64
import gzip
import json
import random
import tempfile
from contextlib import closing
from pathlib import Path

from redis import Redis

from tests.harness import servers
from tests.harness.deployment import Deployment
from tests.harness.histories import action, bar, day, disorder, encode, market
from varstream.messages.topics import Topic
from varstream.runtime.redis.stored_offset import FORMAT

NAMES = ["A", "B/1", "EURUSD"]
SETTINGS = {
    "partitions": 2,
    "models": ["blend", "multiscale", "ewma-normal", "garch-normal"],
    "confidence": [0.99, 0.975],
    "horizon": [1, 10],
    "universes.all.instruments": NAMES,
    "portfolios.firm.currency": "EUR",
    "portfolios.firm.stress_limit": 1e5,
    "portfolios.desk.parent": "firm",
    "portfolios.desk.currency": "USD",
    "portfolios.desk.models": ["multiscale", "ewma-normal", "hs"],
    "portfolios.desk.limit": 1e4,
    "portfolios.desk.loss_limit": 1e4,
    "portfolios.desk.positions.A": 1e6,
    "portfolios.shares.parent": "firm",
    "portfolios.shares.currency": "EUR",
    "instruments.A.currency": "USD",
    'instruments."B/1".changes': "absolute",
    "scenarios.spring.period": f"{day(75)}/{day(100)}",
    "scenarios.fall.shocks.A": -0.1,
    "scenarios.fall.propagate": True,
}
BOOKS = [
    {"portfolio": "shares", "date": day(0), "quantities": {"A": 2000}},
    {"portfolio": "shares", "date": day(160), "quantities": {"A": -500}},
    {"portfolio": "shares", "date": day(180), "quantities": {"A": 700}},
    {"portfolio": "desk", "pnl": {day(150): {"actual": -2e4, "hypothetical": -1.9e4}}},
]


def records():
    """Return those before the dump, which leave something in every table, and those after it."""
    history, cut = market(NAMES, 200), day(170)
    for close in history:
        if close["instrument"] == "EURUSD":
            close |= {"high": 1.01 * close["price"], "low": 0.99 * close["price"]}
    before = disorder([close for close in history if close["date"] < cut], random.Random(0), 0.05)
    before = [record for record in before if record["date"] < cut]
    before += [{"instrument": "A", "date": day(175), "adjustment": 0.5}]
    before += [bar(170, "10:00", -0.3, "log_return"), bar(170, "11:00", 0.29, "log_return")]
    after = [action("withdraw", 166, version=9), bar(170, "10:00", -0.3, "log_return")]
    after += [bar(170, "12:00", 0.02, "log_return")]
    return before, after + [close for close in history if close["date"] > cut]


def dump(deployment):
    def text(value):
        return base64.b64encode(value).decode()

    with Redis.from_url(deployment.settings.redis) as redis:
        return {
            key.decode().removeprefix(deployment.prefix): redis.get(key).decode()
            if key.endswith(b":position")
            else {field.decode(): text(value) for field, value in redis.hgetall(key).items()}
            for key in sorted(redis.keys(f"{deployment.prefix}:*"))
        }


if __name__ == "__main__":
    before, after = records()
    with (
        tempfile.TemporaryDirectory() as directory,
        servers.apache(Path(directory)) as addresses,
        closing(Deployment(addresses, Path(directory), **SETTINGS)) as deployment,
    ):
        deployment.serve().ready()
        deployment.send(Topic.POSITIONS, map(encode, BOOKS))
        deployment.catch_up()
        deployment.send(Topic.RETURNS, map(encode, before))
        deployment.catch_up()
        samples = {topic: deployment.messages(topic)[-3:] for topic in Topic}
        golden = {"settings": SETTINGS, "books": BOOKS, "before": before, "after": after}
        text = json.dumps(golden | {"messages": samples, "redis": dump(deployment)})
    with (Path(__file__).parent / f"format-{FORMAT}.json.gz").open("xb") as file:
        file.write(gzip.compress(text.encode(), mtime=0))
