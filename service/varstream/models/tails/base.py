"""What every tail provides."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.optimize import Space
from varstream.models.settings import ModelSettings


class Distribution(Protocol):
    def var(self, confidence: float) -> float:
        """Return the loss that is exceeded with probability 1 - confidence."""

    def es(self, confidence: float) -> float:
        """Return the mean of `var` over all higher confidences."""


class Tail(ModelSettings, ABC):
    """The distribution of a shock: a residual over its volatility.

    `shape` holds the parameters that are fitted, in the order of `space`.
    """

    normal_likelihood: ClassVar[bool] = True
    """Whether `log_density` is left as it is here."""

    @property
    def fitted(self) -> bool:
        """If not, `distribution` needs neither of its arguments."""
        return True

    @abstractmethod
    def distribution(self, shape: Floats, shocks: Floats) -> Distribution: ...

    def space(self) -> Space:
        return Space()

    def log_density(self, shocks: Floats, shape: Floats) -> tuple[float, Floats, Floats]:
        """Return the sum of ln f(z); each term's slope in z; and those in the shape, by row."""
        total = len(shocks) * math.log(2 * math.pi) + float(np.square(shocks).sum())
        return -total / 2, -shocks, np.empty((0, len(shocks)))
