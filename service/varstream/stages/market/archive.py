"""The days that a universe keeps for stress tests, beyond its recent ones.

They are those of the configured periods, and the most turbulent year that has left the recent days.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from varstream.models.arrays import Flags
from varstream.stages.config.scenarios import MARGIN, Days, is_within
from varstream.stages.market.panel import Panel

_YEAR = 365
_ROUNDING = 5e-4  # by which an old return moves when its prices are rescaled and rounded again
_KEPT_BEYOND = 60  # days after that year, since a book's own worst window can lie a little later


class Archive:
    def __init__(self, returns: Panel, prices: Panel, year: tuple[int, float] = (0, 0.0)) -> None:
        self.returns, self.prices = returns, prices
        """The prices are those of closes that were published late, and give their returns."""
        self.year = year
        """The first day of the most turbulent year, and its mean absolute return."""
        self.periods: Sequence[Days] = ()

    def wants(self, day: int) -> bool:
        return is_within(day, self.periods) or 0 <= day - self.year[0] <= _YEAR + _KEPT_BEYOND

    def configure(self, periods: Sequence[Days]) -> None:
        self.periods = periods
        for panel in (self.returns, self.prices):
            panel.drop([day for day in panel.days if not self.wants(day)])

    def take(self, panel: Panel, leaving: Sequence[int], is_relative: Flags) -> None:
        """Keep what is wanted of the panel's first days, which are about to be dropped."""
        self._find_year(panel, leaving, is_relative if is_relative.any() else ~is_relative)
        for day in filter(self.wants, leaving):
            returns = panel.sum_between(day - 1, day)
            for member in np.flatnonzero(~np.isnan(returns)).tolist():
                self.returns.put(day, member, returns[member])

    def add_returns(self, member: int, returns: Mapping[int, float]) -> int | None:
        """Return the first day that changed, if any."""
        changed = []
        for day in filter(self.wants, returns):
            held_day, held = self.returns.last_known(member, day) or (0, 0.0)
            if held_day != day or abs(held - returns[day]) > _ROUNDING:
                self.returns.put(day, member, returns[day])
                changed.append(day)
        return min(changed, default=None)

    def add_prices(self, member: int, prices: Mapping[int, float], absolute: bool) -> int | None:
        """A price gives a return if there is another in the days just before it."""
        for day in filter(self.wants, prices):
            if absolute or prices[day] > 0:
                self.prices.put(day, member, prices[day])
        returns = {}
        for day in {
            near for each in prices for near in self.prices.between(each - 1, each + MARGIN)
        }:
            now, before = self.prices[day][member], self.prices.last_known(member, day - 1)
            if before and day - before[0] <= MARGIN and not math.isnan(now):
                returns[day] = now - before[1] if absolute else math.log(now) - math.log(before[1])
        return self.add_returns(member, returns)

    def forget(self, member: int) -> None:
        self.returns.replace(member, 0, {})
        self.prices.replace(member, 0, {})

    def select(self, members: Sequence[int | None]) -> None:
        self.returns.select(members)
        self.prices.select(members)

    def _find_year(self, panel: Panel, leaving: Sequence[int], counted: Flags) -> None:
        end = leaving[-1] + _YEAR
        days, sizes = np.array(panel.between(0, end)), np.abs(panel.window(end, 10**6)[:, counted])
        totals = np.append(0, np.nansum(sizes, axis=1).cumsum())
        counts = np.append(0, (~np.isnan(sizes)).sum(axis=1).cumsum())
        starts, ends = (
            np.arange(len(leaving)),
            days.searchsorted(np.array(leaving) + _YEAR, "right"),
        )
        means = (totals[ends] - totals[starts]) / np.maximum(counts[ends] - counts[starts], 1)
        if means.max() > self.year[1]:
            self.year = leaving[means.argmax()], float(means.max())
            self.configure(self.periods)
