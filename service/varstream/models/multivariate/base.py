"""What every such model provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.multivariate.ewma_covariance import Indices


class CovarianceModel(ABC):
    """The constructor fits, or raises `FitError`, and leaves the state after the window."""

    fitted: ClassVar[bool] = True
    horizon: ClassVar[int] = 1

    @abstractmethod
    def __init__(self, window: Floats) -> None: ...

    @abstractmethod
    def update(self, returns: Floats) -> None: ...

    @abstractmethod
    def matrix(self, members: Indices) -> Floats:
        """Return the next day's covariance of these members."""


def own_returns(window: Floats, member: int) -> Floats:
    column = window[:, member]
    return np.asarray(column[~np.isnan(column)])


def standard_errors(information: Floats) -> list[float | None]:
    """Return the roots of the inverse's diagonal, or None where the likelihood is flat."""
    variances = np.linalg.pinv(information, hermitian=True).diagonal()
    return [float(np.sqrt(each)) if each > 0 else None for each in variances]
