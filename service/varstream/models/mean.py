"""Conditional means, as linear regressions."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from varstream.models.arrays import Floats, Table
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

    def regression(self, returns: Floats) -> tuple[Floats, Table]:
        """Return the returns that have a residual, and what each parameter multiplies, by row."""
        if self is Mean.AR1:
            return returns[1:], np.array([np.ones(len(returns) - 1), returns[:-1]])
        return returns, np.ones((len(self.parameters), len(returns)))
