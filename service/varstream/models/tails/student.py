"""Student's t and Hansen's skewed t as tails, both of unit variance."""

import math
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from varstream.models.arrays import Floats
from varstream.models.fitting.optimize import Space
from varstream.models.jit.decorators import compiled
from varstream.models.tails.base import Tail
from varstream.models.tails.skewed_t import SkewedT, log_density

# Bounds and start. The search is over 1 / degrees, in which the likelihood does not flatten out.
_RANGES = {"degrees": (1 / 500, 1 / 2.05, 1 / 8), "skew": (-0.99, 0.99, 0.0)}


class Student(Tail):
    """The degrees are fitted unless they are given."""

    normal_likelihood: ClassVar[bool] = False

    degrees: float | None = Field(default=None, gt=2, le=1e6)

    @property
    def fitted(self) -> bool:
        return bool(self._free())

    def space(self) -> Space:
        names = self._free()
        lower, upper, start = ([_RANGES[name][column] for name in names] for column in range(3))
        return Space(names, lower, upper, [start], self._to_parameters)

    def distribution(self, shape: Floats, shocks: Floats) -> SkewedT:
        return SkewedT(*self._whole(shape))

    def log_density(self, shocks: Floats, shape: Floats) -> tuple[float, Floats, Floats]:
        total, slopes = log_density(shocks, *self._whole(shape))
        return total, slopes[0], slopes[1:][np.isnan(self.given())]

    def given(self) -> Floats:
        """Return the degrees and the skew, with NaN for one that is fitted."""
        return np.array([vars(self).get(name, 0.0) for name in _RANGES], float)

    def _whole(self, shape: Floats) -> list[float]:
        whole = self.given()
        whole[np.isnan(whole)] = shape
        return [float(each) for each in whole]

    def _free(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is None]

    def _to_parameters(self, point: Floats) -> tuple[Floats, Floats]:
        given = self.given()
        shape, slopes = shape_parameters(point, given)
        return shape[np.isnan(given)], slopes[np.isnan(given)]


class SkewedStudent(Student):
    """A negative skew makes losses the longer tail. It too is fitted unless it is given."""

    skew: float | None = Field(default=None, gt=-1, lt=1)

    def mirrored(self) -> Self:
        return self.model_copy(update={"skew": self.skew and -self.skew})


@compiled
def shape_parameters(point: Floats, given: Floats) -> tuple[Floats, Floats]:
    """Return the degrees and the skew, and their slopes with one row each."""
    shape, slopes = given.copy(), np.zeros((2, len(point)))
    if math.isnan(given[0]):
        shape[0] = 1 / point[0]
        slopes[0, 0] = -shape[0] * shape[0]
    if math.isnan(given[1]):
        shape[1], slopes[1, -1] = point[-1], 1.0
    return shape, slopes
