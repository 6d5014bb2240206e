"""The EWMA covariance matrix of RiskMetrics (1996), for series with gaps.

A symmetric matrix is kept packed: the rows of its lower triangle, end to end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import compiled, jitable
from varstream.models.volatility.ewma import smooth

Indices = NDArray[np.intp]

# Below this a long-silent member's products have too few digits left to give a correlation.
_FADED = 1e-280


_smooth = jitable(smooth)


@compiled
def add_outer(packed: Floats, vector: Floats, old: float, new: float) -> None:
    """Make `packed` old * packed + new * vector vector', in place."""
    start = 0
    for row in range(len(vector)):
        scaled, cells = new * vector[row], packed[start : start + row + 1]
        for column in range(row + 1):
            cells[column] = old * cells[column] + scaled * vector[column]
        start += row + 1


@compiled
def _add_day(packed: Floats, observations: Floats, returns: Floats, decay: float) -> None:
    old, filled = 0.0, np.empty(len(returns))
    for member in range(len(returns)):
        filled[member] = 0.0 if math.isnan(returns[member]) else returns[member]
        if observations[member]:
            old = decay
    add_outer(packed, filled, old, 1 - old)


@compiled
def _counted(
    variances: Floats, observations: Floats, returns: Floats, decay: float
) -> tuple[Floats, Floats]:
    """Return the variances and the observations after the returns that are not NaN."""
    variances, observations = variances.copy(), observations.copy()
    for member, change in enumerate(returns):
        if not math.isnan(change):
            square, seen = change * change, observations[member] > 0
            variances[member] = _smooth(variances[member], square, decay) if seen else square
            observations[member] += 1
    return variances, observations


@compiled
def rescaled(packed: Floats, variances: Floats, members: Indices) -> Floats:
    """Return the members' square matrix with the correlations of `packed`, and these variances.

    That is D Q D for a diagonal D, so it is positive semi-definite if `packed` is.
    """
    size = len(members)
    scale, matrix = np.zeros(size), np.empty((size, size))
    for row in range(size):
        own = packed[members[row] * (members[row] + 3) // 2]
        if own > _FADED:
            scale[row] = math.sqrt(variances[members[row]]) / math.sqrt(own)
        for column in range(row):
            high, low = max(members[row], members[column]), min(members[row], members[column])
            value = packed[high * (high + 1) // 2 + low] * scale[row] * scale[column]
            matrix[row, column] = matrix[column, row] = value
        matrix[row, row] = variances[members[row]]
    return matrix


def packed_zeros(size: int) -> Floats:
    return np.zeros(size * (size + 1) // 2)


@dataclass
class EwmaCovariance:
    """Correlations of the zero-filled returns, scaled by each member's own volatility.

    With no gaps that is equation 5.6, started at the first day's products. With gaps it is still
    positive semi-definite by construction, and a holiday does not lower a variance.
    """

    products: Floats
    """The average outer product of the zero-filled returns, packed."""
    variances: Floats
    """The average square of each member's own returns."""
    observations: Floats
    """How many returns each member has had."""

    @classmethod
    def empty(cls, size: int) -> Self:
        return cls(packed_zeros(size), np.zeros(size), np.zeros(size))

    def copy(self) -> Self:
        return type(self)(self.products.copy(), self.variances.copy(), self.observations.copy())

    def forget(self, member: int) -> None:
        start, later = member * (member + 1) // 2, np.arange(member, len(self.variances))
        self.products[start : start + member] = self.products[later * (later + 1) // 2 + member] = 0
        self.variances[member] = self.observations[member] = 0

    def update(self, returns: Floats, decay: float) -> None:
        """Add one day, on which an absent member's return is NaN."""
        returns = returns.copy()  # a read-only or strided array would be compiled for again
        _add_day(self.products, self.observations, returns, decay)
        self.update_variances(returns, decay)

    def update_variances(self, returns: Floats, decay: float) -> None:
        """Count returns in their members' own volatilities only."""
        counted = _counted(self.variances, self.observations, returns, decay)
        self.variances, self.observations = counted

    def matrix(self, members: Indices) -> Floats:
        """Return the next day's covariance of these members."""
        return rescaled(self.products, self.variances, members)

    def columns(self, members: Indices) -> Floats:
        """Return the next day's covariances of all members with these, without the whole matrix."""
        everyone = np.arange(len(self.variances))
        own = self.products[everyone * (everyone + 3) // 2]
        scale = np.sqrt(self.variances / np.where(own > _FADED, own, np.inf))
        high, low = np.maximum.outer(everyone, members), np.minimum.outer(everyone, members)
        return np.asarray(
            self.products[high * (high + 1) // 2 + low] * np.outer(scale, scale[members])
        )

    def select(self, members: Sequence[int | None]) -> Self:
        """Return the state of the members at these indices; None stands for a new member."""
        size = len(self.variances)
        index = np.array([size if member is None else member for member in members], np.intp)
        square = np.zeros((size + 1, size + 1))
        square[np.tril_indices(size)] = self.products
        square = (square + np.tril(square, -1).T)[np.ix_(index, index)]
        return type(self)(
            square[np.tril_indices(len(index))],
            np.append(self.variances, 0)[index],
            np.append(self.observations, 0)[index],
        )


def from_triangle(rows: Sequence[Sequence[float]]) -> Floats:
    """Return the symmetric matrix whose lower triangle has these rows."""
    matrix = np.zeros((len(rows), len(rows)))
    for row, values in enumerate(rows):
        matrix[row, : row + 1] = matrix[: row + 1, row] = values
    return matrix


def correlation(covariance: Floats) -> Floats:
    """Return equation 5.8, with zero for a member that has not moved."""
    volatility = np.sqrt(covariance.diagonal())
    volatility = np.where(volatility > 0, volatility, np.inf)
    return np.asarray(covariance / volatility / volatility[:, np.newaxis])
