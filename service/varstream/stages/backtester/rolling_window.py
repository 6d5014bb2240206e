"""The backtester's kernels: store a scored day, and sum up each model's last 250.

A series' scored days are a table in single precision. A row has the day, the return and the scale
of Lopez's loss for the return's unit. Then come two cells for each column, that is each model and
confidence. The first is its VaR, or NaN if it was not scored that day. The second is NaN unless
the day was a hit, and then its ES, or 0 for none.

Each window is summed afresh. That takes microseconds, and unlike a running sum it gives the same
bits whatever corrections came before.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Flags, Indices, Table
from varstream.models.fitting.quantile_regression import check_losses
from varstream.models.jit.decorators import jitable, kernel
from varstream.validation.basel import WINDOW
from varstream.validation.hits import is_hit
from varstream.validation.losses import magnitude_losses, z2

DAY, REALIZED, SCALE, FIRST_CELL = range(4)
LARGEST = 3e38
"""Figures are held within this, which single precision can still tell from infinity."""

COLUMN = np.dtype([("cell", "i8"), ("confidence", "f8"), ("sign", "f8"), ("window_from", "i8")])
"""Where a row has the column's VaR, -1 for the short side, and the first row that its window may
hold."""
SCORE = np.dtype(
    [
        ("var", "<f8"),
        ("check_loss", "<f8"),
        ("magnitude_loss", "<f8"),
        ("z2", "<f8"),
        ("counts", "u1", 8),
    ]
)
"""One column's window. Z2 is NaN without an ES."""


class Counts(NamedTuple):
    """A score's `counts`, of which few distinct ones occur."""

    hit: int
    hit_left: int
    """Whether the day that has just left the window was a hit."""
    window: int
    exceptions: int
    n01: int
    n10: int
    n11: int
    unused: int


Days = Annotated[NDArray[np.float32], 2]
Columns = Annotated[NDArray[np.void], COLUMN]
Scores = Annotated[NDArray[np.void], SCORE]


@kernel
def write_days(days: Days, columns: Columns, new: Table) -> None:
    """Fill the last rows. A row of `new` starts alike, and then has each column's VaR and ES."""
    for number, given in enumerate(new):
        row = days[len(days) - len(new) + number]
        row[:] = np.nan
        row[DAY], row[REALIZED], row[SCALE] = given[DAY], _bounded(given[REALIZED]), given[SCALE]
        for index, column in enumerate(columns):
            var, es = given[FIRST_CELL + 2 * index], given[FIRST_CELL + 2 * index + 1]
            row[column["cell"]] = _bounded(var)
            if is_hit(column["sign"] * given[REALIZED], var):  # decided before they are rounded
                row[column["cell"] + 1] = _bounded(max(es, 0.0))


@jitable
def _bounded(value: float) -> float:
    return min(max(value, -LARGEST), LARGEST)


@kernel
def score_windows(
    days: Days, first_row: int, columns: Columns, new: Table, scores: Scores, eventful: Flags
) -> None:
    """Score each column as of each of the last rows, and flag the days when a hit came or went."""
    for number, index in np.ndindex(len(new), len(columns)):
        column, score = columns[index], scores[number * len(columns) + index]
        start, end = max(column["window_from"] - first_row, 0), len(days) - len(new) + number + 1
        score["var"], es = new[number, FIRST_CELL + 2 * index :][:2]
        eventful[number] |= _score(days[start:end], column, es > 0, score)


@jitable
def _score(days: Days, column: Any, has_es: bool, score: Any) -> bool:
    cell, confidence = column["cell"], column["confidence"]
    window = exceptions = n01 = n10 = n11 = 0
    checks = magnitudes = shortfalls = 0.0
    newest_hit = later_hit = hit_left = False
    for row in range(len(days) - 1, -1, -1):
        realized, var = column["sign"] * days[row, REALIZED], np.float64(days[row, cell])
        es = np.float64(days[row, cell + 1])
        if math.isnan(var):
            continue
        hit = not math.isnan(es)
        if window == WINDOW:
            hit_left = hit
            break
        checks += check_losses(realized, var, confidence)
        if hit:
            exceptions += 1
            magnitudes += max(magnitude_losses(realized, var, np.float64(days[row, SCALE])), 1.0)
            shortfalls -= realized / es
            has_es &= es != 0
            newest_hit |= window == 0
            n11 += later_hit
            n10 += window > 0 and not later_hit
        elif later_hit:
            n01 += 1
        window, later_hit = window + 1, hit
    score["check_loss"], score["magnitude_loss"] = checks / max(window, 1), magnitudes
    score["z2"] = z2(shortfalls, window, confidence) if has_es and window else np.nan
    counts = int(newest_hit), int(hit_left), window, exceptions, n01, n10, n11, 0
    for index, count in enumerate(counts):
        score["counts"][index] = count
    return newest_hit or hit_left


@kernel
def find_oldest_needed(days: Days, final: int, oldest: Indices) -> None:
    """Write, for each column, the first row of a full window before the revisable rows.

    Those start at row `final`. A column that has none of them gets -1.
    """
    for index in range(len(oldest)):
        scored = np.flatnonzero(~np.isnan(days[:, FIRST_CELL + 2 * index]))
        before = int(np.searchsorted(scored, final))
        oldest[index] = -1 if before == len(scored) else min(scored[max(before - WINDOW, 0)], final)
