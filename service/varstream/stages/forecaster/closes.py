"""An instrument's closes as they were sent, and the returns that follow from them."""

import math
import struct
import sys
from bisect import bisect_left

import numpy as np
from msgspec import Struct

from varstream.models.arrays import Floats, Indices
from varstream.models.feed_quality import DAYS, NEW_FEED, STANDING, Feed, daily_returns
from varstream.models.returns import adjusted, moves
from varstream.stages.config.feed_rules import FeedRules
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


class DayReturn(Struct, gc=False):
    day: int
    realized: float | None
    days: int = 1
    """Of price change in it. With `problems`, this is as `models.feed_quality` found it."""
    problems: int = 0


class ModelledReturns:
    """What the models have taken of an instrument's stored closes."""

    def __init__(self, first: int, returns: Floats, window: int) -> None:
        is_taken = ~np.isnan(returns)
        self._first, self._window = first, window
        self._returns, self._counts = returns[is_taken], np.append(0, is_taken.cumsum())

    def __len__(self) -> int:
        return len(self._returns)

    def through(self, closes: int) -> Floats:
        """Return those that a model may read after so many closes.

        The window counts closes, so that it does not depend on when older ones were dropped.
        """
        end = closes - self._first
        return self._returns[self._counts[max(end - self._window, 0)] : self._counts[end]]


def close_columns(rows: bytes | bytearray) -> tuple[Indices, Indices, Floats]:
    """Return the days, the kinds and the values of stored closes."""
    table = np.frombuffer(rows, ROW)
    days, kinds = np.divmod(table["day_and_kind"].astype(np.int64), 4)
    return days, kinds, table["value"].copy()


class CloseHistory:
    """Closes are numbered from the first ever. A level is NaN until there has been a price."""

    __slots__ = (
        "absolute",
        "factors",
        "first_feed",
        "first_level",
        "last_day",
        "ranges",
        "rows",
        "rules",
    )

    def __init__(self, absolute: bool, rules: FeedRules) -> None:
        self.absolute, self.rules = absolute, rules
        self.rows, self.ranges = PagedArray(ROW.itemsize), RangeHistory()
        self.clear()

    def clear(self) -> None:
        self.rows.replace(ROW.itemsize, 0, b"")
        self.ranges.keep(0, 0)
        self.last_day = 0
        self.first_level, self.first_feed = math.nan, NEW_FEED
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

    def feed(self) -> Feed:
        return self._check()[2]

    def modelled(self, window: int) -> ModelledReturns:
        feed = self.feed()
        returns = daily_returns(feed.returns, feed.findings[:, DAYS].copy())
        return ModelledReturns(self.rows.first, returns, window)

    def dated_returns(self, most: int) -> list[DayReturn]:
        """Return the newest days that have a return, oldest first."""
        days, _, feed = self._check()
        known = np.flatnonzero(~np.isnan(feed.returns))[-most:]
        columns = days, feed.returns, feed.findings[:, DAYS], feed.findings[:, STANDING]
        return list(map(DayReturn, *(each[known].tolist() for each in columns)))

    def dated_levels(self, most: int, first_day: int = 0) -> list[tuple[int, float]]:
        """Return the newest days from `first_day` on that have a price, oldest first."""
        days, levels, feed = self._check()
        had_price = ~np.isnan(np.append(self.first_level, levels[:-1]))
        is_filled = had_price & np.isnan(feed.returns)
        known = np.flatnonzero(~np.isnan(levels) & ~is_filled & (days >= first_day))[-most:]
        return list(zip(days[known].tolist(), levels[known].tolist(), strict=True))

    def trim(self, keep: int) -> None:
        """Drop old closes, a block at a time, and keep at least `keep`."""
        while self.rows.count - self.rows.first >= keep + DROPPED_AT_ONCE:
            first = self.rows.first + DROPPED_AT_ONCE
            _, levels, feed = self._check(DROPPED_AT_ONCE)
            self.first_level, self.first_feed = levels.item(-1), feed.states[-1].tobytes()
            last_day = self.day_of(first - 1)
            self.factors = {day: factor for day, factor in self.factors.items() if day > last_day}
            self.rows.drop_before(first)
            self.ranges.keep(first, self.rows.count)

    def _close(self, number: int) -> Close:
        day_and_kind, value = self.rows.unpack(_ROW, number)
        day, kind = divmod(day_and_kind, 4)
        return Close(day, kind, value, self.ranges.of_close(number))

    def _check(self, most: int = sys.maxsize) -> tuple[Indices, Floats, Feed]:
        """Return the oldest closes' days, their levels, and their returns as a checked feed."""
        days, kinds, values = close_columns(self.rows.rows_from(self.rows.first, most))
        self.write_factors(self.rows.first, factors := np.ones(len(days)))
        returns, levels = moves(kinds, values, factors, self.first_level, self.absolute)
        return days, levels, self.rules.check(self.first_feed, days, returns)
