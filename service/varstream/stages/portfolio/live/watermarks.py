"""The bar time up to which each book can be valued.

A book waits until all that it holds has reached a time, or else a hedged one would seem to lose
whenever one leg's bar came first. A member that has missed a grace period is not waited for again,
until another in the same book resumes: that may be its market opening.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Indices
from varstream.stages.market.live_prices import FOREVER, NEVER, Bars, LivePrices


class Watermarks(NamedTuple):
    """Times for each book."""

    ready: Indices
    """Up to which it can be valued, and at most that of its newest bar."""
    earliest: Indices
    """Before which it cannot be, since older bars are no longer kept."""
    newest: Indices
    """Of its newest bar."""


class Membership:
    """The members that each book holds. Every book has at least one."""

    def __init__(self, books: Sequence[Indices], members: int) -> None:
        self._held, self._members = np.concatenate(books), members
        self._starts = np.cumsum([0, *map(len, books[:-1])])

    def watermarks(
        self, prices: LivePrices, last_closes: Indices, bounds: tuple[int, int]
    ) -> Watermarks:
        """All books may be valued up to the first of `bounds`, and none after the second."""
        feeds, reached = prices.feeds, prices.reached(last_closes)
        is_idle = feeds["time"] < prices.grace_time
        has_resumed = self._highest(feeds["resumed"]) > prices.grace_time
        of_active = self._lowest(np.where(is_idle, FOREVER, reached))
        ready = np.where(has_resumed, self._lowest(reached), of_active)
        ready, newest = (
            np.maximum(np.minimum(ready, bounds[1]), bounds[0]),
            self._highest(feeds["time"]),
        )
        return Watermarks(np.minimum(ready, newest), self._highest(prices.settled["time"]), newest)

    def first_times(self, bars: Bars) -> Indices:
        """Return for each book the first time among its own members' bars."""
        first = np.full(self._members, FOREVER)
        np.minimum.at(first, bars["member"], bars["time"])
        return self._lowest(first)

    def due(self, waiting: Bars, marks: Watermarks, valued: Indices) -> dict[int, Indices]:
        """Return the times at which to value books, each with those books.

        A book's are its own members' bar times after `valued`, and last its watermark.
        """
        first = np.maximum(valued + 1, marks.earliest)
        if not (can_advance := (first <= marks.ready) & (marks.ready > NEVER)).any():
            return {}
        times, due = np.unique(np.append(waiting["time"], marks.ready[can_advance])), {}
        in_reach = (times >= first[can_advance].min()) & (times <= marks.ready[can_advance].max())
        for time in times[in_reach].tolist():
            start, end = waiting["time"].searchsorted([time, time + 1])
            is_own = (self.first_times(waiting[start:end]) == time) | (marks.ready == time)
            due[time] = np.flatnonzero(is_own & (first <= time) & (time <= marks.ready))
        return due

    def _highest(self, by_member: Indices) -> Indices:
        return np.maximum.reduceat(by_member[self._held], self._starts)

    def _lowest(self, by_member: Indices) -> Indices:
        return np.minimum.reduceat(by_member[self._held], self._starts)
