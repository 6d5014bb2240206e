"""The bar time up to which each book can be valued.

A book waits until all that it holds has reached a time, or else a hedged one would seem to lose
whenever one leg's bar came first. A member that has missed a grace period is not waited for again,
until another in the same book resumes: that may be its market opening.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Indices
from varstream.stages.market.live_prices import NEVER, Bars, LivePrices


class Watermarks(NamedTuple):
    """Times for each book."""

    newest: Indices
    """Of any of its members' bars."""
    ready: Indices
    """Up to which it can be valued."""
    earliest: Indices
    """Before which it cannot be, since older bars are no longer kept."""


class Membership:
    """The members that each book holds. Every book has at least one."""

    def __init__(self, books: Sequence[Indices]) -> None:
        self._members = np.concatenate(books)
        self._starts = np.cumsum([0, *map(len, books[:-1])])

    def highest(self, by_member: Indices) -> Indices:
        return np.maximum.reduceat(by_member[self._members], self._starts)

    def first_times(self, bars: Bars, members: int) -> Indices:
        """Return for each book the first time among its own members' bars."""
        first = np.full(members, -NEVER)
        np.minimum.at(first, bars["member"], bars["time"])
        return -self.highest(-first)

    def bar_times(
        self, prices: LivePrices, marks: Watermarks, valued: Indices, moving: Flags
    ) -> Iterator[tuple[int, Indices]]:
        """Yield each time at which any of the `moving` books is to be valued, and those books.

        They are its own members' bar times after `valued`, and last its watermark.
        """
        if not moving.any():
            return
        waiting, first = prices.waiting, np.maximum(valued + 1, marks.earliest)
        times = np.unique(np.append(waiting["time"], marks.ready[moving]))
        for time in times[(times >= first[moving].min()) & (times <= marks.ready[moving].max())]:
            start, end = waiting["time"].searchsorted([time, time + 1])
            has_bar = self.first_times(waiting[start:end], len(prices.feeds)) == time
            is_due = moving & (first <= time) & (time <= marks.ready)
            yield int(time), np.flatnonzero(is_due & (has_bar | (marks.ready == time)))

    def watermarks(self, prices: LivePrices, last_closes: Indices, released: int) -> Watermarks:
        """No book waits for the times up to `released`."""
        feeds, reached = prices.feeds, prices.reached(last_closes)
        is_idle = feeds["time"] < prices.grace_time
        of_all, of_active = (
            -self.highest(-each) for each in (reached, np.where(is_idle, -NEVER, reached))
        )
        has_resumed = self.highest(feeds["resumed"]) > prices.grace_time
        ready = np.maximum(np.where(has_resumed, of_all, of_active), released)
        newest = self.highest(feeds["time"])
        return Watermarks(newest, np.minimum(ready, newest), self.highest(prices.settled["time"]))
