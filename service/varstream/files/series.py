"""One instrument's history."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.cells.dates import DAY
from varstream.files.error_text import counted
from varstream.stages.core.records import Outgoing, encode

_HUGE_FACTOR = 1.8  # beyond most crashes, and short of a split of two for one


@dataclass(frozen=True)
class InstrumentQuotes:
    instrument: str
    source: str
    """The file, as messages call it."""
    column: str
    kind: str
    """The field of a `returns` message that holds the values."""
    dates: NDArray[np.datetime64] | None
    """Days or, for intraday bars, microseconds in UTC."""
    values: NDArray[np.float64]
    """Oldest first; returns are decimal."""
    gaps: int = 0
    """Rows without a value."""
    high_low: NDArray[np.float64] | None = None
    """A row for each close, with NaN for a price that is absent."""

    @cached_property
    def is_intraday(self) -> bool:
        return self.dates is not None and self.dates.dtype != "datetime64[D]"

    @cached_property
    def days(self) -> NDArray[np.int64]:
        """Return the dates of daily closes as ordinals."""
        return self.moments() // DAY + dt.date(1970, 1, 1).toordinal()

    def span(self) -> list[str]:
        if self.dates is None:
            return []
        ends = self.dates[[0, -1]]
        return [f"{end.astype('M8[s]')}Z" if self.is_intraday else str(end) for end in ends]

    def describe(self) -> str:
        what = counted(
            len(self.values), "intraday " * self.is_intraday + self.kind.replace("_", " ")
        )
        return (
            f"{self.instrument}: {what}, {' to '.join(self.span()) or 'undated'}, from "
            f"{self.values[0]:.10g} to {self.values[-1]:.10g}, in column {self.column}"
            + ", with highs and lows"
            * (self.high_low is not None and not np.isnan(self.high_low).all())
            + f"; {counted(self.gaps, 'row')} without a value" * bool(self.gaps)
        )

    def largest_jump(self) -> str | None:
        """Describe the largest step between neighbouring prices, if it is huge."""
        places = np.flatnonzero(self.values > 0)
        steps = np.abs(np.diff(np.log(self.values[places])))
        if not len(steps) or steps.max() < np.log(_HUGE_FACTOR):
            return None
        before, after = places[steps.argmax() :][:2]
        when = "" if self.dates is None else f" on {self.dates.item(after)}"
        return f"jumps from {self.values[before]:.10g} to {self.values[after]:.10g}{when}"

    def moments(self) -> NDArray[np.int64]:
        if self.dates is None:
            raise UserError(
                f"{self.source} has no dates; add a column `date` that holds YYYY-MM-DD"
            )
        return moments(self.dates)

    def select(self, rows: NDArray[np.bool_]) -> "InstrumentQuotes":
        assert self.dates is not None
        high_low = None if self.high_low is None else self.high_low[rows]
        return replace(self, dates=self.dates[rows], values=self.values[rows], high_low=high_low)

    def record(self, index: int) -> Outgoing:
        message = {"instrument": self.instrument, **self.fields(index)}
        return Outgoing(self.instrument.encode(), encode(message))

    def fields(self, index: int) -> dict[str, Any]:
        """Return a row as the fields of its record."""
        assert self.dates is not None
        when = self.dates.item(index)
        field = "date"
        if isinstance(when, dt.datetime):
            field, when = "time", when.replace(tzinfo=dt.UTC)
        message = {field: when, self.kind: self.values.item(index)}
        if self.high_low is not None:
            prices = zip(("high", "low"), self.high_low[index].tolist(), strict=True)
            message |= {name: price for name, price in prices if not math.isnan(price)}
        return message


def moments(dates: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """Return microseconds. A close has its place at the end of its date in UTC, after its bars."""
    if dates.dtype == "datetime64[D]":
        return (dates + 1).astype("datetime64[us]").view(np.int64) - 1
    return dates.view(np.int64)


def in_order(
    dates: NDArray[np.datetime64], values: NDArray[np.float64]
) -> tuple[NDArray[np.intp], tuple[int, int] | None]:
    """Return the places of the distinct dates in time order, and of two that conflict, if any."""
    order = np.argsort(dates, kind="stable")
    repeats = np.flatnonzero(dates[order[1:]] == dates[order[:-1]])
    conflicts = repeats[values[order[repeats]] != values[order[repeats + 1]]]
    pair = (int(order[conflicts[0]]), int(order[conflicts[0] + 1])) if len(conflicts) else None
    return np.delete(order, repeats + 1), pair


def join(parts: list[InstrumentQuotes]) -> InstrumentQuotes:
    """Join an instrument's history from several files."""
    first = parts[0]
    if len(parts) == 1:
        return first
    dated = [each.dates for each in parts if each.dates is not None]
    for other in parts[1:]:
        if other.kind != first.kind or len(dated) < len(parts):
            raise UserError(
                f"{first.instrument} is in both {first.source} and {other.source}, in forms that "
                "cannot be joined; give --values, or the files one at a time"
            )
    dates, values = np.concatenate(dated), np.concatenate([each.values for each in parts])
    order, conflict = in_order(dates, values)
    if conflict:
        ends = np.cumsum([len(each.values) for each in parts])
        one, other = (parts[index] for index in np.searchsorted(ends, conflict, "right"))
        raise UserError(
            f"{first.instrument} is in both {one.source} and {other.source}, with different "
            f"values on {dates[conflict[0]].item()}; keep one of the two"
        )
    gaps = sum(each.gaps for each in parts)
    joined = replace(first, dates=dates[order], values=values[order], gaps=gaps)
    return replace(joined, high_low=_joined_high_low(parts, dates[order]))


def _joined_high_low(
    parts: list[InstrumentQuotes], dates: NDArray[np.datetime64]
) -> NDArray[np.float64] | None:
    """A day has the high and low of the last file that gives it both."""
    if all(each.high_low is None for each in parts):
        return None
    high_low = np.full((len(dates), 2), np.nan)
    for each in parts:
        if each.high_low is not None and each.dates is not None:
            given = ~np.isnan(each.high_low).any(axis=1)
            high_low[np.searchsorted(dates, each.dates[given])] = each.high_low[given]
    return high_low
