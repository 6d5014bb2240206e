"""RiskMetrics' (1996) monthly matrix, and its daily one with a pooled decay."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.estimate import FitError
from varstream.models.multivariate.base import CovarianceModel, own_returns
from varstream.models.multivariate.ewma_covariance import EwmaCovariance, Indices
from varstream.models.settings import FEWEST_RETURNS
from varstream.models.volatility.base import past_squares
from varstream.models.volatility.ewma import MONTH, MONTHLY_DECAY, smoothed

_DECAYS = np.arange(70, 100) / 100


def pool(decays: Sequence[float], errors: Sequence[float]) -> float:
    """Return the mean of optimal decays, weighted by the inverses of their least RMSEs.

    Equations 5.32 to 5.35, in which the sum of the errors cancels.

    >>> round(pool([0.9, 0.96], [2.0, 1.0]), 6)
    0.94
    """
    return float(np.average(decays, weights=1 / np.asarray(errors)))


class _Smoothed(CovarianceModel):
    def __init__(self, window: Floats) -> None:
        self.decay, self._state = self._choose(window), EwmaCovariance.empty(window.shape[1])
        for returns in window:
            self.update(returns)

    def _choose(self, window: Floats) -> float:
        return MONTHLY_DECAY

    def update(self, returns: Floats) -> None:
        self._state.update(returns, self.decay)

    def matrix(self, members: Indices) -> Floats:
        return self._state.matrix(members)


class Monthly(_Smoothed):
    fitted: ClassVar[bool] = False
    horizon: ClassVar[int] = MONTH


class Pooled(_Smoothed):
    def _choose(self, window: Floats) -> float:
        best = []
        for member in range(window.shape[1]):
            if len(returns := own_returns(window, member)) >= FEWEST_RETURNS:
                squares = past_squares(returns)
                errors = [_error(smoothed(squares[:-1], decay), squares[1:]) for decay in _DECAYS]
                if min(errors) > 0:
                    best.append((float(_DECAYS[np.argmin(errors)]), min(errors)))
        if not best:
            raise FitError("no member has moved for long enough")
        return pool(*zip(*best, strict=True))


def _error(variances: Floats, squares: Floats) -> float:
    """Equation 5.30, scaled on the way so that fourth powers stay finite."""
    unit = float(squares.max()) or 1.0
    return unit * float(np.sqrt(np.square((variances - squares) / unit).mean()))
