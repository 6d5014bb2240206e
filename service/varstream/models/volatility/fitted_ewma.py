"""EWMA with a fitted decay (González-Rivera, Lee and Yoldas, 2007)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from varstream.models.arrays import Floats, Indices, Table, recur
from varstream.models.fitting.estimate import unit_of
from varstream.models.fitting.optimize import Space
from varstream.models.fitting.quantile_regression import check_loss
from varstream.models.jit.decorators import kernel
from varstream.models.model import Observations
from varstream.models.tails.base import Tail
from varstream.models.tails.empirical import Empirical
from varstream.models.volatility.base import Volatility, past_squares, standardized
from varstream.models.volatility.ewma import DAILY_DECAY, Ewma, smooth, smoothed

GRID = np.arange(1, 100) / 100
"""The paper's decays. The check loss has kinks and many local minima, so all are tried."""


def squared_losses(returns: Floats, variances: Floats) -> Floats:
    """Return (h - r^2)^2, the terms of equation 5."""
    return np.square(variances - returns * returns)


class FittedEwma(Volatility):
    """The state is the next day's variance and the decay."""

    loss: Literal["likelihood", "squared", "check"] = "likelihood"
    confidence: float = Field(default=0.99, gt=0.5, lt=1)
    """Of the VaR whose check loss is minimised."""

    @property
    def fitted(self) -> bool:
        return True

    def width(self, days: int) -> int:
        return 2

    def advance(self, states: Table, new: Observations) -> None:
        _advance(states, new.rows, new.returns)

    def variances(self, fitted: Floats, residuals: Floats) -> Floats:
        return smoothed(past_squares(residuals), fitted[0])

    def start(self, fitted: Floats, residuals: Floats, days: int) -> Sequence[float]:
        return float(self.variances(fitted, residuals)[-1]), float(fitted[0])

    def space(self, unit: float) -> Space:
        return Space(["decay"], [0.01], [1.0], [[DAILY_DECAY], [0.995], [1.0]])

    def slopes(self, fitted: Floats, residuals: Floats, variances: Floats) -> Floats:
        drive = np.append(0.0, (variances - residuals * residuals)[:-1])
        return recur(drive, fitted[0], 0.0, 0.0)[np.newaxis]

    def select_hyperparameters(
        self, returns: Floats, tail: Tail
    ) -> tuple[Volatility, dict[str, float]]:
        if self.loss == "likelihood":
            return self, {}
        scaled = returns / unit_of(returns)
        squares = past_squares(scaled)[:-1]
        losses = np.array([self._loss(scaled, smoothed(squares, each), tail) for each in GRID])
        # Of decays that only rounding tells apart, the steadiest.
        decay = float(GRID[losses <= losses.min() + 1e-12][-1])
        return Ewma(decay=decay), {"decay": decay}

    def _loss(self, returns: Floats, variances: Floats, tail: Tail) -> float:
        """The mean squared loss, or the check loss of the VaR, equation 7.

        A tail that is yet to be fitted has no quantile, so that of the shocks stands in.
        """
        if self.loss == "squared":
            return float(squared_losses(returns, variances).mean())
        if tail.fitted:
            multiple = Empirical(standardized(returns, variances)).var(self.confidence)
        else:
            multiple = tail.distribution(np.empty(0), np.empty(0)).var(self.confidence)
        return check_loss(returns, multiple * np.sqrt(variances), self.confidence)


@kernel
def _advance(states: Table, rows: Indices, residuals: Floats) -> None:
    for row in rows:
        square, decay = residuals[row] * residuals[row], states[row, 1]
        states[row, 0] = smooth(states[row - 1, 0], square, decay)
