"""Minimise a negative log-likelihood within bounds, in compiled code or from Python.

The method is projected Newton (Bertsekas, 1982). Far from the optimum the curvature is the
Fisher information, which is never indefinite. Near it BFGS updates take over, because under fat
tails the information misjudges the Hessian and scoring alone crawls.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain, product
from typing import NamedTuple, TypeVar

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.estimate import FitError
from varstream.models.jit.decorators import compiled, inlined, interpreted

_Data = TypeVar("_Data")

_MOST_STEPS = 200
_MOST_CUTS = 30
_CONVERGED = 1e-11  # gain in log-likelihood that the next step promises
_GOOD_ENOUGH = 1e-5  # the same, where rounding lets no step succeed
_NEAR = 0.5  # the same, below which BFGS takes over
_SUFFICIENT = 1e-4  # Armijo's share of the promised gain
_TIE = 1e-8
# A step is bound for a minimum if it ends this near: in every coordinate; in squared standard
# errors; and as a share of the squared distance that it starts from.
_BASIN_WIDTH, _BASIN_ERRORS, _BASIN_SHARE = 0.01, 1.0, 0.25


def _unchanged(point: Floats) -> tuple[Floats, Floats]:
    return point, np.eye(len(point))


class Space(NamedTuple):
    """Parameters to be searched for, in coordinates whose constraints are plain bounds."""

    names: Sequence[str] = ()
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()
    starts: Sequence[Sequence[float]] = ((),)
    """Fixed, and never an earlier fit: a window gives the same result wherever it is fitted."""
    to_parameters: Callable[[Floats], tuple[Floats, Floats]] = _unchanged
    """Gives the parameters at a point, and their slopes with one row a parameter."""


def joined(*parts: Space) -> Space:
    """Return the coordinates of all parts, with each combination of their starts."""
    return Space(
        [name for part in parts for name in part.names],
        [bound for part in parts for bound in part.lower],
        [bound for part in parts for bound in part.upper],
        [[*chain(*starts)] for starts in product(*(part.starts for part in parts))],
    )


def search(objective: Callable[[Floats], tuple[float, Floats, Floats]], space: Space) -> Floats:
    """Return the lowest of the minima that the starts lead to, for an objective in Python."""
    lower, upper = np.array(space.lower, float), np.array(space.upper, float)
    with np.errstate(all="ignore"):  # a trial that overflows is not accepted
        found = interpreted(minimize)(
            lambda at, _: objective(at),
            None,
            np.array(space.starts, float),
            lower,
            upper,
            False,
            0.0,
        )
    return converged(*found)


def converged(point: Floats, value: float) -> Floats:
    """Return the point that `minimize` found, or raise `FitError`."""
    if value == math.inf:
        raise FitError("the search for the best parameters did not converge")
    return point


@inlined
def minimize(
    objective: Callable[[Floats, _Data], tuple[float, Floats, Floats]],
    data: _Data,
    starts: Floats,
    lower: Floats,
    upper: Floats,
    early_stop: bool,
    enough: float,
) -> tuple[Floats, float]:
    """Return the lowest local minimum and its value, which is infinite if every search failed.

    `objective(point, data)` gives the value, the gradient and the information matrix. A near tie
    goes to the earlier start, so that rounding does not choose. With `early_stop` it gives up a
    start that is bound for the best minimum so far, and away from the bounds it ends once a step
    promises less than `enough`.
    """
    best, least = starts[0].copy(), math.inf
    for start in range(len(starts)):
        point = starts[start].copy()
        value, gradient, curvature = objective(point, data)
        promised = math.inf
        for _ in range(_MOST_STEPS):
            step = _feasible_step(point, gradient, curvature, lower, upper)
            promised = -_dot(gradient, step)
            if not promised > _CONVERGED:
                break
            # Along a bound the likelihood can be all but flat, and yet lead to a better minimum.
            if early_stop and promised < enough and _is_inside(point, lower, upper):
                break
            if early_stop and value > least and _is_bound_for(best, point, step, curvature):
                break
            length = 1.0
            accepted = False
            for _ in range(_MOST_CUTS):
                trial = _advance(point, step, length, lower, upper)
                trial_value, trial_gradient, information = objective(trial, data)
                if trial_value < value - _SUFFICIENT * length * promised:
                    accepted = True
                    break
                length *= 0.3
            if not accepted:
                break
            if promised > _NEAR or not _bfgs(curvature, point, trial, gradient, trial_gradient):
                curvature = information
            point, value, gradient = trial, trial_value, trial_gradient
        if promised < _GOOD_ENOUGH and value < least - _TIE:
            best, least = point, value
    return best, least


@compiled
def _is_inside(point: Floats, lower: Floats, upper: Floats) -> bool:
    inside = True
    for i in range(len(point)):
        inside &= lower[i] < point[i] < upper[i]
    return inside


@compiled
def _is_bound_for(minimum: Floats, point: Floats, step: Floats, curvature: Floats) -> bool:
    before = after = 0.0
    for i in range(len(point)):
        gap = point[i] - minimum[i]
        if abs(gap + step[i]) > _BASIN_WIDTH:
            return False
        for j in range(len(point)):
            other = point[j] - minimum[j]
            before += gap * curvature[i, j] * other
            after += (gap + step[i]) * curvature[i, j] * (other + step[j])
    return after < min(_BASIN_ERRORS, _BASIN_SHARE * before)


@compiled
def _feasible_step(
    point: Floats, gradient: Floats, curvature: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Minimise the quadratic model within the bounds, by the active-set method."""
    size = len(point)
    step, held = np.zeros(size), np.zeros(size)  # -1 at the lower bound, +1 at the upper, else 0
    system, direction = np.empty((size, size + 1)), np.empty(size)
    for _ in range(4 * size):
        for i in range(size):
            for j in range(size):
                system[i, j] = 0.0 if held[i] else curvature[i, j]
            system[i, size] = 0.0 if held[i] else -gradient[i] - _dot(curvature[i], step)
        _solve(system, curvature, direction)
        length, blocking = 1.0, -1
        for i in range(size):
            room = (upper[i] if direction[i] > 0 else lower[i]) - point[i] - step[i]
            if abs(room) < length * abs(direction[i]):
                length, blocking = abs(room / direction[i]), i
        for i in range(size):
            step[i] += length * direction[i]
        if blocking >= 0:
            held[blocking] = 1.0 if direction[blocking] > 0 else -1.0
            continue
        for i in range(size):
            if held[i] * (gradient[i] + _dot(curvature[i], step)) > 0:
                held[i] = 0.0
                break
        else:
            break
    return step


@compiled
def _solve(system: Floats, curvature: Floats, direction: Floats) -> None:
    """Fill `direction` by elimination. The system's last column is its right-hand side.

    LAPACK would take longer to call than this takes to run, and fails on the singular systems
    that an unidentified parameter gives; here such a parameter stays where it is.
    """
    size = len(direction)
    for i in range(size):
        direction[i] = 0.0
        if system[i, i] <= 1e-13 * curvature[i, i]:
            system[i, i] = 0.0
            continue
        for row in range(i + 1, size):
            factor = system[row, i] / system[i, i]
            for column in range(i, size + 1):
                system[row, column] -= factor * system[i, column]
    for i in range(size - 1, -1, -1):
        if system[i, i] > 0:
            direction[i] = (system[i, size] - _dot(direction, system[i])) / system[i, i]


@compiled
def _advance(point: Floats, step: Floats, length: float, lower: Floats, upper: Floats) -> Floats:
    moved = np.empty(len(point))
    for i in range(len(point)):
        moved[i] = min(max(point[i] + length * step[i], lower[i]), upper[i])
    return moved


@compiled
def _bfgs(
    curvature: Floats, old: Floats, new: Floats, old_gradient: Floats, new_gradient: Floats
) -> bool:
    """Update `curvature` in place, unless that would make it indefinite."""
    size = len(old)
    moved, seen, expected = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        moved[i] = new[i] - old[i]
        seen[i] = new_gradient[i] - old_gradient[i]
    for i in range(size):
        expected[i] = _dot(curvature[i], moved)
    seen_bend, expected_bend = _dot(seen, moved), _dot(expected, moved)
    if not (seen_bend > 0 and expected_bend > 0):
        return False
    for i in range(size):
        for j in range(size):
            curvature[i, j] += seen[i] * seen[j] / seen_bend
            curvature[i, j] -= expected[i] * expected[j] / expected_bend
    return True


@compiled
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
