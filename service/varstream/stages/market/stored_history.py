"""All the returns that a universe holds up to a snapshot's day: its recent days and its archive."""

import numpy as np

from varstream.models.arrays import Floats, Indices, Table
from varstream.stages.market.risk_factors import RiskFactor, factor_returns
from varstream.stages.market.snapshot import MarketSnapshot


class StoredHistory:
    """`days` has gaps between the archive's periods. The panel's returns count first.

    A return across a gap is whole here, as it was made or lost.
    """

    def __init__(self, market: MarketSnapshot) -> None:
        panels = market.archive.returns, market.panel
        own_days = [np.array(each.between(0, market.day), np.int64) for each in panels]
        self.days: Indices = np.union1d(*own_days)
        self._recent = market.panel
        self._parts = [
            (self.days.searchsorted(days), panel.window(market.day, len(days)))
            for days, panel in zip(own_days, panels, strict=True)
        ]

    def returns(self, factors: list[RiskFactor]) -> Table:
        return factor_returns(factors, self._of_member, len(self.days))

    def between(self, after: int, through: int) -> tuple[Indices, Table]:
        """Return some days, and a row of all members' whole returns for each."""
        start, end = self.days.searchsorted([after, through], "right")
        table = np.full((end - start, self._parts[0][1].shape[1]), np.nan)
        for places, rows in self._parts:
            own = slice(*places.searchsorted([start, end]))
            at = places[own] - start
            table[at] = np.where(np.isnan(rows[own]), table[at], rows[own])
        for day in self._recent.remainders.between(after, self.days[end - 1] if end else 0):
            table[self.days.searchsorted(day) - start] += self._recent.remainder(day - 1, day)
        return self.days[start:end], table

    def _of_member(self, member: int) -> Floats:
        column = np.full(len(self.days), np.nan)
        for places, rows in self._parts:
            column[places] = np.where(np.isnan(own := rows[:, member]), column[places], own)
        remainders = self._recent.remainders
        days = remainders.between(0, self.days[-1] if len(self.days) else 0)
        if days:
            column[self.days.searchsorted(days)] += np.nan_to_num(
                remainders.window(days[-1], len(days))[:, member]
            )
        return column
