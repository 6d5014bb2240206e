"""The exponentially weighted moving average of RiskMetrics (1996)."""

from collections.abc import Sequence
from typing import TypeVar

from pydantic import Field

from varstream.models.arrays import Flags, Floats, Indices, Table, recur
from varstream.models.jit.decorators import jitable, kernel
from varstream.models.model import Observations
from varstream.models.volatility.base import Volatility, effective_days, past_squares

DAILY_DECAY = 0.94
MONTHLY_DECAY = 0.97
MONTH = 25

_Moment = TypeVar("_Moment", float, Floats)


@jitable
def smooth(average: _Moment, product: _Moment, decay: float) -> _Moment:
    """Return decay * average + (1 - decay) * product, for a product of two returns.

    Equation 5.3 for a variance, 5.6 for a covariance.

    >>> round(smooth(0.633**2, 0.115**2, DAILY_DECAY), 3)
    0.377
    """
    return decay * average + (1 - decay) * product


def smoothed(squares: Floats, decay: float) -> Floats:
    """Return `smooth` at each of a series of squares, from the first of them."""
    return recur((1 - decay) * squares, decay, 0.0, squares[0])


class Ewma(Volatility):
    """Started at the first squared return. The state is the next day's variance.

    Every later day has the same, which is the square-root-of-time rule, equation 5.20.
    """

    decay: float = Field(default=DAILY_DECAY, gt=0, lt=1)

    @property
    def warm_up(self) -> int:
        return effective_days(self.decay)

    def advance(self, states: Table, new: Observations) -> None:
        _advance(states, new.rows, new.returns, new.first, self.decay)

    def variances(self, fitted: Floats, residuals: Floats) -> Floats:
        return smoothed(past_squares(residuals), self.decay)

    def start(self, fitted: Floats, residuals: Floats, days: int) -> Sequence[float]:
        return (float(self.variances(fitted, residuals)[-1]),)


@kernel
def _advance(states: Table, rows: Indices, residuals: Floats, first: Flags, decay: float) -> None:
    for row in rows:
        square = residuals[row] * residuals[row]
        states[row, 0] = square if first[row] else smooth(states[row - 1, 0], square, decay)
