"""The equally weighted covariance, which RiskMetrics (1996, section 5.2) compares its own with."""

from typing import ClassVar

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.multivariate.base import CovarianceModel
from varstream.models.multivariate.ewma_covariance import Indices

DAYS = 250
"""A year, the shortest window that the Basel Committee allows."""


class EqualWeight(CovarianceModel):
    """The mean of r r' over the last 250 days, with a mean return of zero.

    With gaps, a member's products are scaled by its own number of days. So the matrix stays
    positive semi-definite, and a holiday does not lower a variance.
    """

    fitted: ClassVar[bool] = False

    def __init__(self, window: Floats) -> None:
        self._window = window[-DAYS:].copy()

    def update(self, returns: Floats) -> None:
        self._window = np.vstack([self._window[1 - DAYS :], returns])

    def matrix(self, members: Indices) -> Floats:
        returns = self._window[:, members]
        days = np.count_nonzero(~np.isnan(returns), axis=0)
        scaled = np.nan_to_num(returns) / np.sqrt(np.maximum(days, 1))
        return np.asarray(scaled.T @ scaled)
