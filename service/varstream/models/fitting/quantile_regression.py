"""Linear quantile regression (Koenker and Bassett, 1978), solved exactly.

The optimum is a plane through as many observations as there are coefficients. The search exchanges
one of them at a time and goes as far as helps, as in the simplex of Barrodale and Roberts (1973).
"""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats, mean_square
from varstream.models.fitting.estimate import FitError, unit_of
from varstream.models.jit.decorators import jitable

_MOST_EXCHANGES = 500
_NEGLIGIBLE = 1e-9
_GOLDEN = 0.6180339887498949


@jitable
def check_losses(returns: Any, var: Any, confidence: float) -> Any:
    """Return (1 - confidence - hit) (return + VaR), of numbers or of arrays."""
    room = returns + var
    return room * (1 - confidence - (room < 0))


def check_loss(returns: Floats, var: Floats, confidence: float) -> float:
    """Return the mean check loss, which the true VaR minimises."""
    return float(check_losses(returns, var, confidence).mean())


def regress(losses: Floats, regressors: Floats, confidence: float) -> Floats:
    """Return the intercept and slopes of the quantile of `losses` at the confidence.

    `regressors` has one column each, in the unit of the losses. One that the others already
    explain gets a slope of zero.
    """
    with_intercept = np.column_stack([np.full(len(losses), unit := unit_of(losses)), regressors])
    coefficients = regress_through_origin(losses, with_intercept, confidence)
    coefficients[0] *= unit
    return coefficients


def regress_through_origin(losses: Floats, regressors: Floats, confidence: float) -> Floats:
    """Like `regress`, with no intercept."""
    unit = unit_of(losses)
    design = regressors / unit
    used = _independent(design)
    # Ties, as among zero returns, would let the search circle. The result is free of the nudge.
    nudge = _NEGLIGIBLE * (np.square(np.arange(len(losses))) * _GOLDEN % 1)
    through = _best_plane(losses / unit + nudge, design[:, used], confidence)
    coefficients = np.zeros(design.shape[1])
    coefficients[used] = np.linalg.solve(design[np.ix_(through, used)], losses[through] / unit)
    return coefficients


def _independent(design: Floats) -> list[int]:
    used, rest = [], design.T.copy()
    for index, column in enumerate(rest):
        if (size := mean_square(column)) > 1e-12 * max(mean_square(design[:, index]), 1):
            used.append(index)
            rest[index + 1 :] -= np.outer((rest[index + 1 :] * column).mean(axis=1) / size, column)
    return used


def _best_plane(values: Floats, design: Floats, level: float) -> list[int]:
    """Return the observations that the plane of least check loss goes through."""
    size = design.shape[1]
    basis, heights, through = np.eye(size), np.zeros(size), [0] * size
    for exchange in range(_MOST_EXCHANGES):
        inverse = np.linalg.inv(basis)
        moves = design @ inverse  # how each fitted value moves as the plane lets go of one point
        residuals = values - moves @ heights
        leaving = exchange
        if exchange >= size:
            signs = level - (residuals < 0)
            signs[through] = 0
            pulls = signs @ moves
            slopes = np.minimum(1 - level - pulls, level + pulls)
            leaving = int(slopes.argmin())
            if slopes[leaving] > -_NEGLIGIBLE:
                return through
        # Along one such move the loss is least at a weighted quantile.
        moving = np.flatnonzero(np.abs(moves[:, leaving]) > _NEGLIGIBLE)
        move = moves[moving, leaving]
        order = np.argsort(residuals[moving] / move)
        needed = (move * (level - (move < 0))).sum()
        rank = np.searchsorted(np.abs(move[order]).cumsum()[:-1], needed * (1 - 1e-12))
        entering = through[leaving] = int(moving[order[rank]])
        basis[leaving], heights[leaving] = design[entering], values[entering]
    raise FitError("the quantile regression did not converge")
