"""The mathematics of stress tests: moves that follow from others, and the worst of a history."""

import math
from collections.abc import Callable

import numpy as np

from varstream.models.arrays import Flags, Floats, Indices, Table
from varstream.models.jit.decorators import kernel
from varstream.models.portfolio.base import gains

_SINGULAR = 1e-10  # of the correlation matrix's largest singular value
_MET_WITHIN = 1e-6


def conditional_mean(covariance: Table, shocked: Indices, shocks: Floats) -> Floats | None:
    """Return E[r | r_s = shocks] = C_rs inverse(C_ss) shocks, for normal returns with no mean.

    `covariance` has a row for every series and a column for each shocked one. Return None if the
    matrix is singular, and no move that it allows gives these shocks.
    """
    own = covariance[shocked]
    scale = np.where(own.diagonal() > 0, np.sqrt(own.diagonal()), 1.0)
    correlation, wanted = own / scale / scale[:, np.newaxis], shocks / scale
    solution = np.linalg.lstsq(correlation, wanted, rcond=_SINGULAR)[0]
    if np.abs(correlation @ solution - wanted).max() > _MET_WITHIN * np.abs(wanted).max():
        return None
    moves = (covariance * (solution / scale)).sum(axis=1)
    moves[shocked] = shocks
    return np.asarray(moves)


def most_likely_loss(
    amounts: Floats, exact: Flags, times_covariance: Callable[[Floats], Floats], loss: float
) -> tuple[Floats, float] | None:
    """Return the nearest move that loses so much, and its distance in standard deviations.

    For a linear book it is -loss C a / (a' C a). An exact one is made linear at that move, and
    solved again until the move stands still (the iteration of Hasofer and Lind). Return None if
    there is no such move.
    """
    moves = np.zeros(len(amounts))
    for _ in range(200):
        slopes = amounts * np.exp(np.where(exact, moves, 0))
        direction = times_covariance(slopes)
        if not (variance := float((slopes * direction).sum())) > 0:
            return None
        linear_pnl = float((slopes * moves - amounts * gains(moves, exact)).sum()) - loss
        before, moves = moves, direction * (linear_pnl / variance)
        if not np.abs(moves[exact]).max(initial=0) < 40:
            return None
        if np.abs(moves - before).max() <= 1e-10 * np.abs(moves).max():
            return moves, abs(linear_pnl) / math.sqrt(variance)
    return None


def worst_apart(profits: Floats, length: int, most: int) -> list[int]:
    """Return the places of the largest losses that are at least `length` apart. NaN is skipped."""
    found: list[int] = []
    for place in np.argsort(profits, kind="stable")[: 2 * length * most].tolist():
        if profits[place] < 0 and all(abs(place - other) >= length for other in found):
            found.append(place)
    return found[:most]


@kernel
def worst_window(profits: Floats, is_whole: Flags, length: int, beyond: int) -> int:
    """Return the start of the window with the highest VaR, or -1 if none `is_whole`.

    `beyond` losses rank above the VaR. Of windows with the same, that with the largest such losses
    is taken, and of those the one with the largest moves.
    """
    best, best_start, tail = (-math.inf, 0.0, 0.0), -1, np.zeros(0)
    squares = np.cumsum(profits * profits)
    for start in range(len(profits) - length + 1):
        end = start + length
        # The worst days change only if one of them leaves the window, or a worse one enters it.
        if not start or profits[start - 1] <= tail[beyond] or profits[end - 1] < tail[beyond]:
            tail = np.sort(profits[start:end])[: beyond + 1]
        score = (
            -tail[beyond],
            -tail.sum(),
            squares[end - 1] - (squares[start - 1] if start else 0.0),
        )
        if is_whole[start] and score > best:
            best, best_start = score, start
    return best_start
