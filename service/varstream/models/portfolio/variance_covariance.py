"""The variance-covariance method of RiskMetrics (1996)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats
from varstream.models.jit.decorators import kernel
from varstream.models.portfolio.base import Attribution, gains
from varstream.models.tails.normal import Normal

_NORMAL = Normal()
_HEDGED = 1e-14  # of the undiversified variance; what is left below it is rounding


class Covariance(NamedTuple):
    """All that the method needs of a matrix, so that a large one need never be formed."""

    volatilities: Floats
    times: Callable[[Floats], Floats]
    """Multiplies the matrix by a vector."""

    def over(self, days: int) -> "Covariance":
        """Scale by the square root of time (equation 5.20)."""
        return Covariance(self.volatilities * days**0.5, lambda vector: days * self.times(vector))


class VarianceCovariance:
    """Normal returns. An exact book is revalued along the line on which a linear one loses."""

    def __init__(self, amounts: Floats, exact: Flags, covariance: Covariance) -> None:
        self._amounts, self._exact, self._covariance = amounts, exact, covariance
        exposure = covariance.times(amounts)
        variance = float((exposure * amounts).sum())
        hedged = variance <= _HEDGED * float(np.abs(amounts * covariance.volatilities).sum()) ** 2
        self.volatility = 0.0 if hedged else math.sqrt(variance)
        self._line = exposure / (self.volatility or math.inf)
        """Each return when the book gains one volatility."""

    def var(self, confidence: float) -> float:
        return _loss(self._amounts, self._exact, -_NORMAL.var(confidence) * self._line)

    def es(self, confidence: float) -> float:
        normal = _NORMAL.var(confidence), _NORMAL.es(confidence), 1 - confidence
        return _mean_tail_loss(self._amounts, self._exact, self._line, *normal)

    def attribution(self, confidence: float) -> Attribution:
        quantile, amounts = _NORMAL.var(confidence), self._amounts
        made = gains(-quantile * self._line, self._exact)
        marginal = 0.0 - made
        if self._exact.any() and self.volatility:  # the line itself turns with the amounts
            bend = amounts * made * self._exact
            turn = self._covariance.times(bend) - self._line * (self._line * bend).sum()
            marginal = marginal + quantile * turn / self.volatility
        alone = -quantile * self._covariance.volatilities * np.sign(amounts)
        return Attribution(marginal, _loss(amounts, self._exact, alone))


@kernel
def _loss(amounts: Floats, exact: Flags, returns: Floats) -> float:
    loss = 0.0
    for position, change in enumerate(returns):
        loss -= amounts[position] * (math.expm1(min(change, 100.0)) if exact[position] else change)
    return loss


@kernel
def _mean_tail_loss(
    amounts: Floats, exact: Flags, line: Floats, quantile: float, shortfall: float, tail: float
) -> float:
    """With Z normal, E[exp(b Z) | Z < -z] = exp(b^2 / 2) cdf(-z - b) / (1 - confidence)."""
    loss = 0.0
    for position, slope in enumerate(line):
        made = -shortfall * slope
        if exact[position] and slope != 0:
            b = min(max(slope, -10.0), 10.0)
            made = math.exp(b * b / 2) * math.erfc((quantile + b) / math.sqrt(2)) / 2 / tail - 1
        loss -= amounts[position] * made
    return loss
