"""Valuing a universe's portfolios at each bar time that they have reached, in time order."""

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from varstream.messages.topics import Topic
from varstream.models.arrays import Indices
from varstream.stages.core.records import Output
from varstream.stages.market.live_prices import NEVER, Bars, LivePrices, take_newest
from varstream.stages.portfolio.live.figures import LiveFigures, revalue
from varstream.stages.portfolio.live.moves import LiveMoves
from varstream.stages.portfolio.live.watermarks import Membership
from varstream.stages.portfolio.portfolio import LiveState, Portfolio
from varstream.stages.portfolio.valuation import Valuation

_MOST_WAITING = 1_000_000  # bars; beyond it the books are valued as if the grace had ended


class _Holders(NamedTuple):
    basis: tuple[Valuation, int]
    members: dict[Portfolio, Indices]
    membership: Membership | None


class LiveBooks:
    """Alerts are raised at every bar time. Of a batch's messages, only each book's last is sent."""

    def __init__(self, prices: LivePrices) -> None:
        self.prices = prices
        self._holders: _Holders | None = None
        self._due: dict[Portfolio, LiveFigures] = {}
        self._unsent: dict[str, dict[str, Any]] = {}

    def forget_holders(self) -> None:
        self._holders = None

    def advance(
        self,
        valuation: Valuation,
        last_closes: Indices,
        again: Collection[Portfolio],
        new_bars: Bars | None,
        closing: int,
        output: Output,
    ) -> None:
        """Value each book at the bar times that its members have all reached since its last.

        A book is valued again at that last time if it is in `again`, or if one of `new_bars` came
        too late for it. No book waits for the bars of the days up to `closing`.
        """
        prices, due, repeated, oldest_needed = self.prices, {}, dict.fromkeys(again), math.inf
        _, members, membership = self._find_holders(valuation)
        if membership:
            holders = list(members)
            valued = np.array([each.live.time for each in holders])
            marks = membership.watermarks(prices, last_closes, _released(prices.waiting, closing))
            moving = (marks.ready > valued) & (marks.ready >= marks.earliest)
            for time, books in membership.bar_times(prices, marks, valued, moving):
                due[time] = [holders[book] for book in books]
            if new_bars is not None:
                is_late = membership.first_times(new_bars, len(last_closes)) <= valued
                repeated |= dict.fromkeys(holders[book] for book in np.flatnonzero(is_late))
            for book in np.flatnonzero(moving):
                repeated.pop(holders[book], None)
            valued = np.where(moving, marks.ready, valued)
            oldest_needed = valued[marks.newest > valued].min(initial=-NEVER)
        for portfolio in repeated:
            due.setdefault(portfolio.live.time, []).append(portfolio)
        self._revalue(valuation, members, due, output)
        prices.settle(oldest_needed)

    def build_messages(self) -> None:
        """Compute the messages that are due, before anything changes what they would say."""
        for portfolio, figures in self._due.items():
            self._unsent[portfolio.forecasts.instrument] = figures.message()
        self._due = {}

    def send_messages(self, output: Output) -> None:
        self.build_messages()
        for name, message in self._unsent.items():
            output.send(Topic.INTRADAY, name, message)
        self._unsent = {}

    def close_days(self, through: int, portfolios: Iterable[Portfolio]) -> None:
        self.prices.close_days(through)
        for portfolio in portfolios:
            if portfolio.live.is_open:
                portfolio.live = LiveState(portfolio.live.sequence)
                portfolio.status.pop("live", None)
                portfolio.status.pop("unpriced", None)
                portfolio.live_changed = True

    def _revalue(
        self,
        valuation: Valuation,
        members: dict[Portfolio, Indices],
        due: dict[int, list[Portfolio]],
        output: Output,
    ) -> None:
        bars, waiting, taken = self.prices.settled.copy(), self.prices.waiting, 0
        for time, portfolios in sorted(due.items()):
            start, taken = taken, int(waiting["time"].searchsorted(time, "right"))
            take_newest(bars, waiting[start:taken])
            at_time, by_day = bars.copy(), dict[int, LiveMoves]()
            for portfolio in portfolios:
                of_bars = at_time["day"][members.get(portfolio, [])].max(initial=0)
                day = int(of_bars) or max(portfolio.live.book_day, valuation.market.day + 1)
                if day not in by_day:
                    by_day[day] = LiveMoves(valuation.market, at_time, day)
                if figures := revalue(portfolio, valuation, by_day[day], time, output):
                    self._due[portfolio] = figures

    def _find_holders(self, valuation: Valuation) -> _Holders:
        """Return the portfolios that hold any member, at the last close or now."""
        closed, newest_day = valuation.market.day, self.prices.newest_day
        if self._holders is None or self._holders.basis != (valuation, newest_day):
            members = {}
            for portfolio in valuation.tree if newest_day else ():
                days = closed, max(newest_day, portfolio.live.book_day)
                books = [valuation.book(portfolio, day, closed) for day in days]
                held = [book.holdings.members for book in books if book]
                if sum(map(len, held)):
                    members[portfolio] = np.union1d(held[0], held[-1])
            membership = Membership(list(members.values())) if members else None
            self._holders = _Holders((valuation, newest_day), members, membership)
        return self._holders


def _released(waiting: Bars, closing: int) -> int:
    """Return the time up to which no book waits, whatever its members have reached."""
    times = waiting["time"]
    return int(
        (times if len(times) > _MOST_WAITING else times[waiting["day"] <= closing]).max(
            initial=NEVER
        )
    )
