"""Historical simulation, plain or filtered: each past day is a scenario."""

from collections.abc import Callable

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.models.portfolio.base import Attribution
from varstream.models.portfolio.scenarios import Scenarios, adding_up, without_rounding
from varstream.models.tails.empirical import Empirical, beyond

_NEIGHBOURS = 0.04  # the share of the scenarios, just short of the VaR, that the marginals use


class Simulation:
    """`undiversified` is the sum of the positions' own VaRs, and `weights` scale the amounts."""

    volatility = None

    def __init__(
        self, amounts: Floats, scenarios: Scenarios, weights: Floats, undiversified: float
    ) -> None:
        self._amounts, self._scenarios, self._weights = amounts, scenarios, weights
        self._undiversified = undiversified
        self._profits = without_rounding(scenarios.profits(amounts * weights), undiversified)
        self._distribution = Empirical(self._profits)
        self.var: Callable[[float], float] = self._distribution.var
        self.es: Callable[[float], float] = self._distribution.es

    def attribution(self, confidence: float) -> Attribution:
        """A marginal is a position's mean loss in the scenarios near the VaR.

        The one scenario at the quantile would give marginals that jump from day to day. So this
        takes a triangular kernel around the VaR, and scales the result to add up to it.
        """
        losses, var = self._distribution.losses, self.var(confidence)
        rank = min(beyond(len(losses), confidence - _NEIGHBOURS) + 1, len(losses) - 1)
        bandwidth = min(var - losses[rank], abs(var)) or 1e-300
        nearness = np.maximum(bandwidth - np.abs(self._profits + var), 0) / bandwidth
        marginal = self._scenarios.weighted(nearness) * self._weights
        return Attribution(adding_up(marginal, self._amounts, var), self._undiversified)


def unit_vars(table: Table, confidence: float) -> Table:
    """Return for each row the VaR of one unit of money, held long and held short."""
    rank = beyond(table.shape[1], confidence)
    ordered = np.partition(table, [rank, -1 - rank], axis=1)
    return np.column_stack([-ordered[:, rank], ordered[:, -1 - rank]])
