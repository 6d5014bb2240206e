"""An instrument's closes as they were sent, and the returns that follow from them."""

import math
import struct
from bisect import bisect_left

import numpy as np
from msgspec import Struct

from varstream.models.arrays import Floats, Indices
from varstream.models.returns import adjusted, moves
from varstream.stages.core.paged_array import PagedArray
from varstream.stages.forecaster.range_history import RangeHistory

ROW = np.dtype([("day_and_kind", "<i4"), ("value", "<f8")])
"""A stored close. Its first number is 4 * day + kind."""
_ROW = struct.Struct("<id")
DROPPED_AT_ONCE = 128


class Close(Struct, order=True, gc=False):
    day: int
    kind: int
    value: float
    range: float = 0.0
    """As `models.ranges` defines it."""

    def has_same_value(self, other: "Close | None") -> bool:
        return other is not None and (self.kind, self.value) == (other.kind, other.value)


def close_columns(rows: bytes | bytearray) -> tuple[Indices, Indices, Floats]:
    """Return the days, the kinds and the values of stored closes."""
    table = np.frombuffer(rows, ROW)
    days, kinds = np.divmod(table["day_and_kind"].astype(np.int64), 4)
    return days, kinds, table["value"].copy()


class CloseHistory:
    """Closes are numbered from the first ever. A level is NaN until there has been a price."""

    __slots__ = ("absolute", "factors", "first_level", "last_day", "ranges", "rows")

    def __init__(self, absolute: bool) -> None:
        self.absolute, self.rows, self.ranges = absolute, PagedArray(ROW.itemsize), RangeHistory()
        self.clear()

    def clear(self) -> None:
        self.rows.replace(ROW.itemsize, 0, b"")
        self.ranges.keep(0, 0)
        self.last_day = 0
        self.first_level = math.nan
        """Before the oldest stored close."""
        self.factors: dict[int, float] = {}
        """Adjustments, each for the prices before its day."""

    def day_of(self, number: int) -> int:
        """Return a close's day, or 0 if it is not stored."""
        return self.rows.unpack(_ROW, number)[0] // 4 if number >= self.rows.first else 0

    def count_before(self, day: int) -> int:
        return bisect_left(range(self.rows.count), day, self.rows.first, key=self.day_of)

    def has_dropped(self, day: int) -> bool:
        """Whether the history is full, and the day lies before it."""
        return self.rows.first > 0 and day < self.day_of(self.rows.first)

    def find(self, day: int) -> Close | None:
        if day > self.last_day:
            return None
        close = self._close(self.count_before(day))
        return close if close.day == day else None

    def append(self, close: Close) -> None:
        if close.range:
            self.ranges.append(self.rows.count, close.range)
        self.rows.append(_ROW.pack(4 * close.day + close.kind, close.value))
        self.last_day = close.day

    def rewind(self, count: int) -> list[Close]:
        """Go back to `count` closes, and return the later ones."""
        closes = [self._close(number) for number in range(count, self.rows.count)]
        self.rows.truncate(count)
        self.ranges.keep(0, count)
        self.last_day = self.day_of(count - 1)
        return closes

    def replace(self, close: Close) -> None:
        """Store a close in place of the one that its day has."""
        for each in [close, *self.rewind(self.count_before(close.day))[1:]]:
            self.append(each)

    def opening(self, day: int, closes: int, level: float) -> float:
        """Return the level that a day is measured from, given that after the closes before it."""
        for since in sorted(self.factors):
            if self.day_of(closes - 1) < since <= day:
                level = adjusted(level, self.factors[since], self.absolute)
        return level

    def write_factors(self, first: int, factors: Floats) -> None:
        """Multiply in the adjustments of the prices before each close, from number `first` on."""
        for day, factor in sorted(self.factors.items()):
            if 0 <= (index := self.count_before(day) - first) < len(factors):
                factors[index] = min(max(factors[index] * factor, 1e-100), 1e100)

    def set_absolute(self, absolute: bool) -> None:
        """Change what a return is. The closes must then be applied again from the first."""
        level = self.first_level
        if absolute != self.absolute:
            self.ranges.keep(0, 0)  # a range in the other unit cannot be converted
        if absolute and not self.absolute:
            self.first_level = math.exp(min(level, 230))
        elif self.absolute and not absolute:
            self.first_level = math.log(level) if level > 0 else math.nan
        self.absolute = absolute

    def returns(self) -> Floats:
        returns, _ = self._returns_of(self.rows.count - self.rows.first)
        return returns[~np.isnan(returns)]

    def dated_returns(self, most: int) -> list[tuple[int, float]]:
        """Return the newest days that have a return, oldest first."""
        returns, _ = self._returns_of(self.rows.count - self.rows.first)
        known = np.flatnonzero(~np.isnan(returns))[-most:].tolist()
        return [(self.day_of(self.rows.first + index), returns.item(index)) for index in known]

    def dated_levels(self, most: int, first_day: int = 0) -> list[tuple[int, float]]:
        """Return the newest days from `first_day` on that have a price, oldest first."""
        _, levels = self._returns_of(self.rows.count - self.rows.first)
        start = max(self.count_before(first_day) - self.rows.first, len(levels) - most)
        known = (start + np.flatnonzero(~np.isnan(levels[start:]))).tolist()
        return [(self.day_of(self.rows.first + index), levels.item(index)) for index in known]

    def trim(self, keep: int) -> None:
        """Drop old closes, a block at a time, and keep at least `keep`."""
        while self.rows.count - self.rows.first >= keep + DROPPED_AT_ONCE:
            first = self.rows.first + DROPPED_AT_ONCE
            self.first_level = self._returns_of(DROPPED_AT_ONCE)[1].item(-1)
            last_day = self.day_of(first - 1)
            self.factors = {day: factor for day, factor in self.factors.items() if day > last_day}
            self.rows.drop_before(first)
            self.ranges.keep(first, self.rows.count)

    def _close(self, number: int) -> Close:
        day_and_kind, value = self.rows.unpack(_ROW, number)
        day, kind = divmod(day_and_kind, 4)
        return Close(day, kind, value, self.ranges.of_close(number))

    def _returns_of(self, count: int) -> tuple[Floats, Floats]:
        """Return the oldest closes' returns, with NaN for none, and their levels."""
        _, kinds, values = close_columns(self.rows.rows_from(self.rows.first, count))
        self.write_factors(self.rows.first, factors := np.ones(count))
        return moves(kinds, values, factors, self.first_level, self.absolute)
