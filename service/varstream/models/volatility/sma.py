"""The naive model of Pojarliev and Polasek: the variance of a moving sample."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from varstream.models.arrays import Floats, Table, mean_square
from varstream.models.model import Observations
from varstream.models.settings import MOST_RETURNS
from varstream.models.volatility.base import Volatility

_YEAR = 250


def _variance(total: Floats, squares: Floats, count: int) -> Floats:
    """Return equation 1, the sum of (e - mean)^2 over n - 1, from the sums of e and e^2."""
    return np.maximum(squares - total * total / count, 0) / max(count - 1, 1)


class MovingAverage(Volatility):
    """Summed afresh each day, since running sums would keep the rounding of a huge return."""

    days: int = Field(default=800, ge=2, le=MOST_RETURNS)

    @property
    def warm_up(self) -> int:
        return min(self.days, _YEAR)

    @property
    def memory(self) -> int:
        return self.days

    def advance(self, states: Table, new: Observations) -> None:
        for row in new.rows:
            states[row] = self.start(np.empty(0), new.history(row), 1)

    def variances(self, fitted: Floats, residuals: Floats) -> Floats:
        day = np.arange(len(residuals) + 1)
        oldest = np.maximum(day - self.days, 0)
        total, squares = (np.append(0.0, each.cumsum()) for each in (residuals, residuals**2))
        before = (self.days - day + oldest) * mean_square(residuals)
        return _variance(total - total[oldest], squares - squares[oldest] + before, self.days)

    def start(self, fitted: Floats, residuals: Floats, days: int) -> Sequence[float]:
        sample = residuals[-self.days :]
        return [float(_variance(sample.sum(), np.square(sample).sum(), len(sample)))]
