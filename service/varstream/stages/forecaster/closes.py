"""An instrument's closes as they were sent, and the returns that follow from them."""

import math
import struct
from bisect import bisect_left

import numpy as np
from msgspec import Struct

from varstream.models.arrays import Floats
from varstream.models.returns import adjusted, move, moves
from varstream.stages.core.paged_array import PagedArray

ROW = np.dtype([("day", "<i4"), ("kind", "u1"), ("value", "<f8")])
_ROW = struct.Struct("<iBd")
DROPPED_AT_ONCE = 128


class Close(Struct, order=True, gc=False):
    day: int
    kind: int
    value: float


class CloseHistory:
    """Closes are numbered from the first ever. A level is NaN until there has been a price."""

    __slots__ = ("absolute", "factors", "first_level", "last_day", "level", "rows")

    def __init__(self, absolute: bool) -> None:
        self.absolute, self.rows = absolute, PagedArray(ROW.itemsize)
        self.last_day = 0
        self.first_level = math.nan
        """Before the oldest stored close."""
        self.level = math.nan
        self.factors: dict[int, float] = {}
        """Adjustments, each for the prices before its day."""

    def day_from_end(self, closes: int) -> int:
        """Return the last close's day for 1, the day before for 2, and so on; or else 0."""
        number = self.rows.count - closes
        return self.rows.unpack(_ROW, number)[0] if number >= self.rows.first else 0

    def count_before(self, day: int) -> int:
        rows = self.rows
        return bisect_left(range(rows.count), day, rows.first, key=lambda n: self._close(n).day)

    def has_dropped(self, day: int) -> bool:
        """Whether the history is full, and the day lies before it."""
        return self.rows.first > 0 and day < self._close(self.rows.first).day

    def find(self, day: int) -> Close | None:
        if day > self.last_day:
            return None
        close = self._close(self.count_before(day))
        return close if close.day == day else None

    def opening(self, day: int) -> float:
        """Return the level from which a day after the last close is measured."""
        level = self.level
        for since in sorted(self.factors):
            if self.last_day < since <= day:
                level = adjusted(level, self.factors[since], self.absolute)
        return level

    def append(self, close: Close) -> tuple[float, float | None]:
        """Add the newest close, and return its opening and its return: None for a first price."""
        opening = self.opening(close.day) if self.factors else self.level
        realized, self.level = move(close.kind, close.value, opening, self.absolute)
        self.rows.append(_ROW.pack(close.day, close.kind, close.value))
        self.last_day = close.day
        return opening, None if math.isnan(realized) else realized

    def rewind(self, count: int, level: float) -> list[Close]:
        """Go back to `count` closes, after which `level` held, and return the later ones."""
        closes = [Close(*row) for row in _ROW.iter_unpack(self.rows.rows_from(count))]
        self.rows.truncate(count)
        self.level, self.last_day = level, self.day_from_end(1)
        return closes

    def set_absolute(self, absolute: bool) -> None:
        """Change what a return is. The closes must then be applied again from the first."""
        level = self.first_level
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
        known = np.flatnonzero(~np.isnan(returns))[-most:]
        return list(
            zip(self.rows.view(ROW)["day"][known].tolist(), returns[known].tolist(), strict=True)
        )

    def trim(self, keep: int) -> None:
        """Drop old closes, a block at a time, and keep at least `keep`."""
        while self.rows.count - self.rows.first >= keep + DROPPED_AT_ONCE:
            first = self.rows.first + DROPPED_AT_ONCE
            self.first_level, last_day = (
                self._returns_of(DROPPED_AT_ONCE)[1],
                self._close(first - 1).day,
            )
            self.factors = {day: factor for day, factor in self.factors.items() if day > last_day}
            self.rows.drop_before(first)

    def clear(self) -> None:
        self.rows.replace(ROW.itemsize, 0, b"")
        self.last_day, self.first_level, self.level, self.factors = 0, math.nan, math.nan, {}

    def _close(self, number: int) -> Close:
        return Close(*self.rows.unpack(_ROW, number))

    def _returns_of(self, count: int) -> tuple[Floats, float]:
        """Return the oldest closes' returns, with NaN for none, and the level after them."""
        factors, rows = np.ones(count), self.rows.view(ROW)[:count]
        for day, factor in sorted(self.factors.items()):
            if (index := self.count_before(day) - self.rows.first) < count:
                factors[index] = min(max(factors[index] * factor, 1e-100), 1e100)
        kinds, values = rows["kind"].copy(), rows["value"].copy()
        return moves(kinds, values, factors, self.first_level, self.absolute)
