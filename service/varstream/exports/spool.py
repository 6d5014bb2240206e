"""An export's messages in a temporary SQLite file, so that memory does not limit their number."""

import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import orjson

Json = dict[str, Any]
Kind = Literal["forecasts", "backtests"]

_SCHEMA = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
CREATE TABLE forecasts (instrument TEXT, day INTEGER, message BLOB, PRIMARY KEY (instrument, day));
CREATE TABLE backtests (instrument TEXT, day INTEGER, message BLOB, PRIMARY KEY (instrument, day));
"""
_CLOSES = """
SELECT day, forecasts.message, backtests.message
FROM forecasts LEFT JOIN backtests USING (instrument, day) WHERE instrument = ? ORDER BY day
"""


class Close(NamedTuple):
    """One day of an instrument or a book. A message that it lacks is empty."""

    instrument: str
    day: int
    forecast: Json
    backtest: Json


class Spool:
    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path)
        self._database.executescript(_SCHEMA)

    def close(self) -> None:
        self._database.close()

    def put(self, kind: Kind, instrument: str, day: int, message: bytes | None) -> None:
        """A forecast of None stands for one that was published and is no longer held."""
        insert = f"INSERT OR REPLACE INTO {kind} VALUES (?, ?, ?)"
        self._database.execute(insert, (instrument, day, message))

    def void(self, kind: Kind, instrument: str, first: int = 0) -> None:
        """Delete an instrument's messages from a day on."""
        delete = f"DELETE FROM {kind} WHERE instrument = ? AND day >= ?"
        self._database.execute(delete, (instrument, first))

    def days(self, instrument: str) -> list[int]:
        select = "SELECT day FROM forecasts WHERE instrument = ? ORDER BY day"
        return [day for (day,) in self._database.execute(select, (instrument,))]

    def first_and_last_days(self, days: range) -> dict[str, tuple[int, int]]:
        """Return them for each instrument that has a close among these days, in order of name."""
        select = (
            "SELECT instrument, min(day), max(day) FROM forecasts WHERE day >= ? AND day < ? "
            "GROUP BY instrument ORDER BY instrument"
        )
        found = self._database.execute(select, (days.start, days.stop))
        return {instrument: (first, last) for instrument, first, last in found}

    def closes(self, instrument: str, days: range) -> Iterator[Close]:
        """Yield the closes among these days, each backtest in full precision."""
        before: Json = {}
        for day, *messages in self._database.execute(_CLOSES, (instrument,)):
            forecast, backtest = (orjson.loads(each or b"{}") for each in messages)
            if day in days:
                yield Close(instrument, day, forecast, _unrounded(backtest, before, forecast))
            before = forecast

    def backtests(self, instrument: str) -> Iterator[Json]:
        select = "SELECT message FROM backtests WHERE instrument = ? ORDER BY day"
        return (orjson.loads(each) for (each,) in self._database.execute(select, (instrument,)))


def _unrounded(backtest: Json, before: Json, forecast: Json) -> Json:
    """Redis keeps a scored day rounded. The forecasts have its VaRs and return as published."""
    realized = forecast.get("realized")
    if backtest and realized and math.isclose(backtest["realized"], realized, rel_tol=1e-6):
        backtest["realized"] = realized  # they differ where a return spans several days
    published = {
        (row["model"], row["confidence"]): row["var"]
        for row in before.get("risk", ())
        if row.get("horizon", 1) == 1
    }
    for result in backtest.get("results", ()):
        result["var"] = published.get((result["model"], result["confidence"]), result["var"])
    return backtest
