"""The coordinates of a GARCH fit, and the compiled search for the first order.

A point is omega, the persistence, and shares. Each share takes its part of what is left of the
persistence, and the last piece is the rest. No piece is negative and together they are at most 1,
so every constraint is a plain bound. `mixing` turns omega and the pieces into the parameters.
"""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.models.fitting.optimize import minimize
from varstream.models.jit.decorators import compiled
from varstream.models.tails.student import shape_parameters
from varstream.models.volatility.garch.likelihood import general_sums, normal_sums, tabulated

# In a shorter window two maxima can lie close together, and a full search costs little.
_LONG = 750
_ENOUGH = 1e-7  # gain in log-likelihood, which leaves a parameter right to about five digits


@compiled
def to_parameters(point: Floats, mixing: Floats) -> tuple[Floats, Floats]:
    """Return the parameters, and their slopes with one row a parameter."""
    size = len(point)
    parameters, slopes = np.zeros(len(mixing)), np.zeros((len(mixing), size))
    for by in range(size + 1):  # by each coordinate, and at last the value itself
        left = 1.0 if by == 1 else point[1]
        for piece in range(size):
            if piece == 0:
                part = point[0] if by == size else 1.0 if by == 0 else 0.0
            elif piece + 1 == by < size:
                part, left = left, -left
            else:
                share = point[piece + 1] if piece + 1 < size else 1.0
                part, left = left * share, left * (1 - share)
                if by == 0 or piece + 1 < by < size:
                    part = 0.0
            for row in range(len(mixing)):
                if by == size:
                    parameters[row] += mixing[row, piece] * part
                else:
                    slopes[row, by] += mixing[row, piece] * part
    return parameters, slopes


@compiled
def normal_search(
    returns: Floats, mixing: Floats, starts: Floats, bounds: Floats
) -> tuple[Floats, float]:
    """Search with a zero mean and the normal density, on returns of unit mean square.

    `mixing` gives omega, alpha, gamma and beta.
    """
    data, early_stop = (tabulated(returns), mixing), len(returns) >= _LONG
    return minimize(normal_objective, data, starts, bounds[0], bounds[1], early_stop, _ENOUGH)


@compiled
def general_search(
    returns: Floats,
    regressors: Table,
    mixing: Floats,
    starts: Floats,
    bounds: Floats,
    given: Floats,
) -> tuple[Floats, float]:
    """The same with a mean or a t. `given` is what is known of a t, and empty for the normal."""
    data, early_stop = (returns, regressors, mixing, given), len(returns) >= _LONG
    enough = 0.0 if len(regressors) else _ENOUGH  # with a mean, published fits have six digits
    return minimize(general_objective, data, starts, bounds[0], bounds[1], early_stop, enough)


@compiled
def normal_objective(point: Floats, data: tuple[Floats, Floats]) -> tuple[float, Floats, Floats]:
    table, mixing = data
    terms, slopes = to_parameters(point, mixing)
    return _chained(slopes, *normal_sums(table, (terms[0], terms[1], terms[2], terms[3])))


@compiled
def general_objective(
    point: Floats, data: tuple[Floats, Table, Floats, Floats]
) -> tuple[float, Floats, Floats]:
    returns, regressors, mixing, given = data
    first_mean, first_shape = mixing.shape[1], mixing.shape[1] + len(regressors)
    terms, slopes = to_parameters(point[:first_mean], mixing)
    slopes, shape = _block_diagonal(slopes, np.eye(len(regressors))), given
    if len(given):
        shape, shape_slopes = shape_parameters(point[first_shape:], given)
        slopes = _block_diagonal(slopes, shape_slopes)
    garch, mean = (terms[0], terms[1], terms[2], terms[3]), point[first_mean:first_shape]
    return _chained(slopes, *general_sums(returns, regressors, garch, mean, shape))


@compiled
def _block_diagonal(first: Floats, second: Floats) -> Floats:
    rows, columns = first.shape
    joined = np.zeros((rows + len(second), columns + second.shape[1]))
    for row, column in np.ndindex(first.shape):
        joined[row, column] = first[row, column]
    for row, column in np.ndindex(second.shape):
        joined[rows + row, columns + column] = second[row, column]
    return joined


@compiled
def _chained(
    slopes: Floats, value: float, gradient: Any, information: Any
) -> tuple[float, Floats, Floats]:
    """Turn g and I into S' g and S' I S, those in the coordinates, for the slopes S."""
    count, size = slopes.shape
    own_gradient, own_information = np.zeros(size), np.zeros((size, size))
    for i in range(size):
        for row in range(count):
            own_gradient[i] += slopes[row, i] * gradient[row]
            half = 0.0
            for column in range(count):
                half += information[row][column] * slopes[column, i]
            for j in range(size):
                own_information[i, j] += half * slopes[row, j]
    return value, own_gradient, own_information
