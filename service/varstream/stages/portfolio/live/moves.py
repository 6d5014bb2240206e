"""The market at one moment of an open day, as moves since the universe's last close."""

import datetime as dt
from functools import cached_property
from typing import Any

import numpy as np

from varstream.models.arrays import Floats, Indices
from varstream.stages.config.calendars import midnight_after
from varstream.stages.market.live_prices import NEVER, Bars, moves_since_close
from varstream.stages.market.snapshot import MarketSnapshot


def as_datetime(time: int) -> dt.datetime | None:
    return None if time == NEVER else dt.datetime.fromtimestamp(time, dt.UTC)


class LiveMoves:
    """`bars` has each member's newest at that moment, and `day` is its trading day."""

    def __init__(self, market: MarketSnapshot, bars: Bars, day: int) -> None:
        self._market, self._bars, self.day = market, bars, day
        self.earlier = market.with_proxies(market.panel.sum_between(market.day, day - 1))
        """The part of `total` that belongs to the days before `day`."""
        total = moves_since_close(bars, market.panel, market.day, day)
        self.total = np.nan_to_num(market.with_proxies(total))
        self.unclosed = market.panel.between(market.day, day - 1)
        """The days before `day` that some members have reported, and are still open."""
        self._since: dict[int, Floats] = {}

    def since(self, book_day: int) -> Floats:
        """Return the moves since a book's last close, which a weekend may have followed."""
        if book_day not in self._since:
            skipped = self._market.panel.sum_between(book_day, self._market.day)
            self._since[book_day] = self.total + np.nan_to_num(self._market.with_proxies(skipped))
        return self._since[book_day]

    def oldest_price(self, members: Indices, time: int) -> dict[str, Any] | None:
        """Return an `OldestPrice`."""
        if time == NEVER or not len(members):
            return None
        member = members[self._price_times[members].argmin()]
        has_bar = self._bars["day"][member] > 0
        return {
            "instrument": self._market.names[member],
            "time": as_datetime(int(self._price_times[member])) if has_bar else None,
            "age": max(time - float(self._price_times[member]), 0.0),
        }

    @cached_property
    def _price_times(self) -> Floats:
        panel, times = self._market.panel, self._bars["time"].astype(float)
        without = self._bars["day"] == 0
        for day in reversed(panel.between(0, self.day - 1)):
            times[without] = midnight_after(day)  # one that has none is at least as old
            if not (without := without & np.isnan(panel[day])).any():
                break
        return times
