"""Valuing a universe's portfolios at each bar time that they have reached, in time order."""

from collections.abc import Collection, Iterable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from varstream.messages.topics import Topic
from varstream.models.arrays import Flags, Indices
from varstream.stages.core.message_size import encode_to_fit
from varstream.stages.core.records import Output
from varstream.stages.market.live_prices import (
    FOREVER,
    NEVER,
    Bars,
    LivePrices,
    take_newest,
    with_closes,
)
from varstream.stages.market.snapshot import MarketSnapshot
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
        closing: int,
        output: Output,
    ) -> None:
        """Value each book at the bar times that its members have all reached since its last.

        One in `again` that has no such time is valued at its last once more. No book waits for the
        bars of the days up to `closing`.
        """
        _, members, membership = self._find_holders(valuation)
        due: dict[int, list[Portfolio]] = {}
        if membership:
            holders, bounds = list(members), self._bounds(valuation.market, closing)
            marks = membership.watermarks(self.prices, last_closes, bounds)
            for time, books in membership.due(self.prices.waiting, marks, _times(holders)).items():
                due[time] = [holders[book] for book in books]
        advancing = {portfolio for portfolios in due.values() for portfolio in portfolios}
        for portfolio in (each for each in again if each not in advancing):
            due.setdefault(portfolio.live.time, []).append(portfolio)
        self._revalue(valuation, members, due, output)
        oldest_needed = FOREVER
        if membership:
            valued = _times(holders)
            oldest_needed = valued[marks.newest > valued].min(initial=FOREVER)
        self.prices.settle(oldest_needed)

    def valued_without(self, valuation: Valuation, bars: Bars) -> list[Portfolio]:
        """Return the books that have been valued at the time of one of these bars, or later."""
        _, members, membership = self._find_holders(valuation)
        if not membership:
            return []
        return list(compress(members, membership.first_times(bars) <= _times(members)))

    def keep_for_the_first_close(self, has_portfolios: bool) -> None:
        """Before a universe's first close nothing can be valued, and only some bars are kept."""
        if not has_portfolios or len(self.prices.waiting) > _MOST_WAITING:
            self.prices.settle(FOREVER)

    def build_messages(self) -> None:
        """Compute the messages that are due, before anything changes what they would say."""
        for portfolio, figures in self._due.items():
            self._unsent[portfolio.forecasts.instrument] = figures.message()
        self._due = {}

    def send_messages(self, output: Output) -> None:
        self.build_messages()
        for name, message in self._unsent.items():
            output.send_encoded(Topic.INTRADAY, name, encode_to_fit(message))
        self._unsent = {}

    def close_days(self, through: int, portfolios: Iterable[Portfolio]) -> None:
        self.prices.close_days(through)
        for portfolio in portfolios:
            if portfolio.live.is_open or portfolio.live.time != NEVER:
                portfolio.live = LiveState(portfolio.live.sequence)
                portfolio.status = {k: v for k, v in portfolio.status.items() if k == "limits"}
                portfolio.live_changed = True

    def _revalue(
        self,
        valuation: Valuation,
        members: dict[Portfolio, Indices],
        due: dict[int, list[Portfolio]],
        output: Output,
    ) -> None:
        bars, waiting, taken = self.prices.settled.copy(), self.prices.waiting, 0
        market = valuation.market
        for time, portfolios in sorted(due.items()):
            start, taken = taken, int(waiting["time"].searchsorted(time, "right"))
            take_newest(bars, waiting[start:taken])
            newest, has_ended = with_closes(bars, waiting[taken:], time, market.panel)
            by_day: dict[int, LiveMoves] = {}
            for portfolio in portfolios:
                held = members.get(portfolio, np.zeros(0, np.int64))
                day = _trading_day(newest["day"][held], has_ended[held])
                day = day or max(portfolio.live.book_day, market.day + 1)
                if day not in by_day:
                    by_day[day] = LiveMoves(market, newest, day)
                if figures := revalue(portfolio, valuation, by_day[day], time, output):
                    self._due[portfolio] = figures
                # Even with no book on that day, or it would keep these bars waiting.
                portfolio.live.time, portfolio.live_changed = time, True

    def _bounds(self, market: MarketSnapshot, closing: int) -> tuple[int, int]:
        """Return the time up to which no book waits, and that after which all do.

        Until a grace has passed, a day's bars wait for the days before it to close. So in a backlog
        they are valued against the close before them, as they were when they were live.
        """
        prices, waiting = self.prices, self.prices.waiting
        released = waiting if len(waiting) > _MOST_WAITING else waiting[waiting["day"] <= closing]
        latest = FOREVER
        if prices.grace_time == NEVER:
            latest = prices.last_time_of_first_day(market.panel, market.day)
        return int(released["time"].max(initial=NEVER)), latest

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
            membership = (
                Membership(list(members.values()), len(self.prices.feeds)) if members else None
            )
            self._holders = _Holders((valuation, newest_day), members, membership)
        return self._holders


def _times(portfolios: Iterable[Portfolio]) -> Indices:
    return np.array([each.live.time for each in portfolios])


def _trading_day(bar_days: Indices, has_ended: Flags) -> int:
    """Return the first day that any of a book's members is still trading, or 0 without bars.

    London's bars after its close belong to tomorrow, while New York's are still today's.
    """
    trading = bar_days[(bar_days > 0) & ~has_ended]
    return int(trading.min() if len(trading) else bar_days.max(initial=0))
