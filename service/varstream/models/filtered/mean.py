"""Conditional means, as linear regressions."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import accumulate

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.optimize import Space

_MOST_PHI = 0.99  # so that forecasts over many days do not explode


class Mean(StrEnum):
    """r(t) = e(t), or mu + e(t), or mu + phi r(t-1) + e(t)."""

    ZERO = "zero"
    CONSTANT = "constant"
    AR1 = "ar1"

    @property
    def parameters(self) -> tuple[str, ...]:
        return {"zero": (), "constant": ("mu",), "ar1": ("mu", "phi")}[self.value]

    def space(self, unit: float) -> Space:
        if self is Mean.ZERO:
            return Space()
        size = len(self.parameters)
        units, limits = np.array([unit, 1.0][:size]), np.array([np.inf, _MOST_PHI][:size])
        return Space(
            self.parameters,
            (-limits).tolist(),
            limits.tolist(),
            [[0.0] * size],
            lambda point: (point * units, np.diag(units)),
        )

    def residuals(self, returns: Floats, parameters: Sequence[float] | Floats) -> Floats:
        """Return e(t). AR(1) has none for the first day."""
        if self is Mean.AR1:
            return np.asarray(returns[1:] - parameters[0] - parameters[1] * returns[:-1])
        return returns - parameters[0] if self is Mean.CONSTANT else returns


def accumulated(
    mu: float, phi: float, tomorrow: float, variances: Sequence[float]
) -> tuple[float, float]:
    """Return the mean and variance of a sum of returns, from each day's variance of e.

    A shock with k days left moves the sum by 1 + phi + ... + phi^(k-1) times itself.

    >>> accumulated(mu=1.0, phi=0.5, tomorrow=4.0, variances=[1.0, 2.0])
    (7.0, 4.25)
    """
    means = accumulate(variances[1:], lambda last, _: mu + phi * last, initial=tomorrow)
    reaches = accumulate(variances[1:], lambda last, _: 1 + phi * last, initial=1.0)
    shocks = zip(reaches, reversed(variances), strict=True)
    return sum(means), sum(reach * reach * variance for reach, variance in shocks)
