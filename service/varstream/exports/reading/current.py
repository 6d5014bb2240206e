"""Current risk, which is all in Redis."""

from collections.abc import AsyncIterator
from typing import NamedTuple

import orjson

from varstream.exports.errors import NoFiguresError
from varstream.exports.export import Export, ordinal
from varstream.exports.reading.sources import Sources
from varstream.exports.reading.stored_backtests import stored_backtests
from varstream.messages.fields import OWN_SOURCE
from varstream.stages.backtester.rolling_window import DAY
from varstream.stages.core.roles import Role
from varstream.validation.basel import WINDOW


class Newest(NamedTuple):
    instrument: str
    day: int
    unit: str
    message: bytes


async def newest_forecasts(export: Export, sources: Sources) -> AsyncIterator[Newest]:
    async for message in sources.latest(Role.FORECASTER, Role.COVARIANCE):
        forecast = orjson.loads(message)
        if forecast["source"] == OWN_SOURCE and export.wants(name := forecast["instrument"]):
            yield Newest(name, ordinal(forecast["as_of"]), forecast["unit"], message)


async def read_current(export: Export, sources: Sources) -> None:
    days: dict[str, int] = {}
    async for name, day, unit, message in newest_forecasts(export, sources):
        days[name], export.units[name] = day, unit
        export.spool.put("forecasts", name, day, message)
    if not days:
        raise NoFiguresError(nothing_yet(export))
    if export.request.format == "xlsx":
        await _read_exceptions(export, sources, days)
    async for message in sources.latest(Role.BACKTESTER):
        backtest = orjson.loads(message)
        if backtest["source"] == OWN_SOURCE and (name := backtest["instrument"]) in days:
            # Beside the newest forecast even if it is older, since its zone still stands.
            export.spool.void("backtests", name, ordinal(backtest["date"]))
            export.spool.put("backtests", name, days[name], message)


async def _read_exceptions(export: Export, sources: Sources, days: dict[str, int]) -> None:
    """Add the backtests of the days in today's window that had a hit."""
    for partition in sources.partitions:
        names = [name for name in await sources.newest_days(partition) if name in days]
        async for stored in sources.backtests(partition, names):
            if len(scored := stored.days.table()[-WINDOW:, DAY]):
                window = range(int(scored[0]), days[stored.instrument] + 1)
                for day, message in stored_backtests(stored, window, only_hits=True).items():
                    export.spool.put("backtests", stored.instrument, day, message)


def nothing_yet(export: Export) -> str:
    if (name := export.request.portfolio) is None:
        return "there are no forecasts yet; send closes with `varstream publish`"
    if export.portfolios:
        return f"the portfolio {name!r} has no close yet; it needs a book and its prices"
    return f"there is no portfolio {name!r}; `varstream status` lists them"
