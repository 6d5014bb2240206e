"""The demo: the real service on the embedded servers, with figures read back from the topics."""

import asyncio
import sys
from dataclasses import replace
from importlib.resources import as_file, files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import orjson

from varstream.cli.demo import firm
from varstream.cli.demo.trading import keep_trading
from varstream.cli.demo.webhook import Pager
from varstream.cli.io import note
from varstream.files.contents import Contents, read_contents
from varstream.files.options import ReadOptions
from varstream.files.series import InstrumentQuotes
from varstream.messages.topics import Topic
from varstream.reports.terminal.demo import (
    red_episodes,
    show_correlations,
    show_episodes,
    show_simulated_day,
    show_webhook_alerts,
)
from varstream.reports.terminal.portfolios import show_tree
from varstream.reports.terminal.risk import join_latest, show_drivers, show_risk
from varstream.reports.terminal.style import progress_bar
from varstream.runtime.connections import Connections
from varstream.runtime.embedded.servers import free_addresses
from varstream.runtime.kafka.reader import read
from varstream.runtime.logs import configure_logging
from varstream.runtime.monitoring.lag import catch_up, progress_of
from varstream.runtime.operations.portfolios import read_portfolios
from varstream.runtime.operations.publish_positions import apply_positions
from varstream.runtime.roles import STAGES
from varstream.runtime.service import Service
from varstream.runtime.signals import Stop, run_until_stopped
from varstream.settings.service import Settings, with_universe
from varstream.stages.core.records import Record
from varstream.stages.core.roles import Role

_FIRST_DAY = np.datetime64("2007-01-01")  # which keeps the demo under a minute on a slow machine
_CREDIT = "Data: ECB euro reference rates, and WTI from the US Energy Information Administration."


def run_demo(keep: bool) -> bool:
    """Run the demo. Return False if a signal interrupted it before the end."""
    configure_logging("warning")
    with as_file(files("varstream") / "data" / "history.csv") as path:
        contents = read_contents([path], ReadOptions("price"))
    contents.tables = [_recent(each) for each in contents.tables]

    async def main(stop: Stop) -> None:
        async def work(connections: Connections) -> None:
            await _stream(connections, contents)
            await _show(connections, pager)
            if keep:
                _print_next_steps(connections.settings)
                bars = firm.simulated_bars(contents.tables)
                trading = asyncio.create_task(keep_trading(connections, bars))
                await stop.wait()
                trading.cancel()

        async with pager.listening():
            await Service(settings, list(Role), embedded=True, demo=True).run(work)

    with TemporaryDirectory(prefix="varstream-demo-") as directory:
        kafka, redis, http, hook = free_addresses(4)
        # Not from the environment: the demo must never reach servers that are in real use.
        settings = Settings.model_construct(
            kafka=kafka, redis=f"redis://{redis}", http=http, data_dir=Path(directory)
        )
        settings = with_universe(settings, "all", contents.instruments)
        settings.portfolios, settings.instruments = firm.PORTFOLIOS, firm.INSTRUMENTS
        settings.scenarios = firm.SCENARIOS
        settings.models, settings.horizon = ["multiscale", "ewma-normal", "garch-normal"], [1]
        pager = Pager(hook)
        settings.hooks = {"pager": pager.hook(max(settings.confidence))}
        note("Starting a broker, a store and the workers on loopback.")
        return run_until_stopped(main)


def _recent(series: InstrumentQuotes) -> InstrumentQuotes:
    assert series.dates is not None
    kept = series.dates >= _FIRST_DAY
    return replace(series, dates=series.dates[kept], values=series.values[kept])


async def _stream(connections: Connections, contents: Contents) -> None:
    """Publish the history, and show progress bars until every stage has processed it."""
    returns = len(contents) - len(contents.instruments)
    totals = {Role.FORECASTER: len(contents), Role.COVARIANCE: returns, Role.BACKTESTER: returns}
    await apply_positions(connections, firm.BOOKS)
    with progress_bar() as bar:
        tasks = {role: bar.add_task(role, total=total) for role, total in totals.items()}
        async for _ in connections.publisher.publish_all(Topic.RETURNS, contents.records()):
            pass
        while not bar.finished:
            await asyncio.sleep(0.2)
            for role, task in tasks.items():
                progress = await progress_of(connections, role)
                done = sum(each.offset for each in progress.values())
                bar.update(task, completed=min(done, totals[role]))
        await catch_up(connections, list(Role))
    await connections.publisher.publish({Topic.RETURNS: firm.simulated_bars(contents.tables)})
    await catch_up(connections, list(Role))


async def _show(connections: Connections, pager: Pager) -> None:
    """Read the results back from the topics and print them."""

    async def all_of(topic: Topic) -> list[Record]:
        watermarks = await connections.admin.watermarks(topic)
        return [
            record
            async for some in read(connections.settings, topic, watermarks)
            for record in some
        ]

    async def newest(topic: Topic) -> list[bytes]:
        return list({record.key: record.value or b"" for record in await all_of(topic)}.values())

    def parsed(values: list[bytes]) -> list[dict[str, Any]]:
        return [orjson.loads(value) for value in values]

    confidence = max(connections.settings.confidence)
    alerts = parsed([record.value or b"" for record in await all_of(Topic.ALERTS)])
    print()
    current = join_latest(await newest(Topic.FORECASTS), await newest(Topic.BACKTESTS))
    show_risk(current)
    show_drivers([each for each in current if each["instrument"] == "portfolio:firm"], 3)
    show_correlations(parsed(await newest(Topic.COVARIANCE)))
    episodes = red_episodes(alerts, confidence)
    show_episodes(episodes, confidence)
    await pager.wait_for(len(episodes))
    show_webhook_alerts(list(pager.alerts.values()))
    show_simulated_day(firm.SIMULATED_DAY, alerts)
    topics = connections.publisher.topics
    partitions = {role: topics[stage.source].partitions for role, stage in STAGES.items()}
    show_tree(await read_portfolios(connections.store, partitions))
    print(f"The books, and the prices of {firm.SIMULATED_DAY}, are simulated.")
    print(_CREDIT, flush=True)


def _print_next_steps(settings: Settings) -> None:
    note("")
    note(f"Still serving; Ctrl-C stops it. The status page is at http://{settings.http}/")
    note("The simulated day goes on. Watch the oil desk take the firm over its VaR limit.")
    note("In another terminal, try:")
    note(f"  export VARSTREAM_KAFKA={settings.kafka} VARSTREAM_REDIS={settings.redis}")
    command = Path(sys.argv[0]) if Path(sys.argv[0]).name == "varstream" else "varstream"
    note(f"  {command} status EURCHF")
    note(f"  {command} what-if oil --quantity WTI=-10")
    note(f"  {command} tail alerts")
    note(f"  curl http://{settings.http}/metrics")
