"""The backtester's kernels: store a scored day, and sum up each model's last 250.

A series' scored days are a table in single precision. A row has the day and the return, and then
two cells for each column, that is each model and confidence. The first is its VaR, or NaN if it
was not scored that day. The second is NaN unless the day was a hit, and then its ES, or 0 for none.

Each window is summed afresh. That takes microseconds, and unlike a running sum it gives the same
bits whatever corrections came before.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Floats
from varstream.models.fitting.quantile_regression import check_losses
from varstream.models.jit.decorators import jitable, kernel
from varstream.validation.basel import WINDOW
from varstream.validation.hits import is_hit
from varstream.validation.losses import magnitude_losses, z2

DAY, REALIZED, FIRST_CELL = 0, 1, 2
LARGEST = 3e38
"""Figures are held within this, which single precision can still tell from infinity."""

COLUMN = np.dtype([("cell", "i8"), ("confidence", "f8"), ("window_from", "i8")])
"""Where a row has the column's VaR, and the number of the first row that its window may hold."""
SCORE = np.dtype(
    [
        ("var", "<f8"),
        ("hit", "?"),
        ("window", "u1"),
        ("exceptions", "u1"),
        ("exceptions_before", "u1"),
        *((transition, "u1") for transition in ("n01", "n10", "n11")),
        ("check_loss", "<f8"),
        ("magnitude_loss", "<f8"),
        ("z2", "<f8"),
    ]
)
"""One column's window. Z2 is NaN without an ES."""

Days = Annotated[NDArray[np.float32], 2]
Columns = Annotated[NDArray[np.void], COLUMN]
Scores = Annotated[NDArray[np.void], SCORE]


@kernel
def write_day(days: Days, columns: Columns, risk: Floats, day: int, realized: float) -> None:
    """Fill the last row. `risk` has the VaR and ES that each column forecast for that day."""
    row = days[-1]
    row[:] = np.nan
    row[DAY], row[REALIZED] = day, _bounded(realized)
    for index, column in enumerate(columns):
        var, es = risk[2 * index], risk[2 * index + 1]
        row[column["cell"]] = _bounded(var)
        if is_hit(realized, var):  # decided before the figures are rounded
            row[column["cell"] + 1] = _bounded(max(es, 0.0))


@jitable
def _bounded(value: float) -> float:
    return min(max(value, -LARGEST), LARGEST)


@kernel
def score_windows(
    days: Days, first_row: int, columns: Columns, risk: Floats, scale: float, scores: Scores
) -> bool:
    """Fill each column's score as of the last row, and say whether a hit entered or left a window.

    `scale` is that of Lopez's loss.
    """
    eventful = False
    for index, column in enumerate(columns):
        cell, confidence, score = column["cell"], column["confidence"], scores[index]
        window = exceptions = n01 = n10 = n11 = 0
        checks = magnitudes = shortfalls = 0.0
        newest_hit = later_hit = hit_left = False
        has_es = risk[2 * index + 1] > 0
        for row in range(len(days) - 1, max(column["window_from"] - first_row, 0) - 1, -1):
            realized, var = np.float64(days[row, REALIZED]), np.float64(days[row, cell])
            if math.isnan(var):
                continue
            es = np.float64(days[row, cell + 1])
            hit = not math.isnan(es)
            if window == WINDOW:
                hit_left = hit
                break
            checks += check_losses(realized, var, confidence)
            if hit:
                exceptions += 1
                magnitudes += max(magnitude_losses(realized, var, scale), 1.0)
                shortfalls -= realized / es
                has_es &= es != 0
                newest_hit |= window == 0
                n11 += later_hit
                n10 += window > 0 and not later_hit
            elif later_hit:
                n01 += 1
            window, later_hit = window + 1, hit
        score["var"], score["hit"], score["window"] = risk[2 * index], newest_hit, window
        score["exceptions"] = exceptions
        score["exceptions_before"] = exceptions - newest_hit + hit_left
        score["n01"], score["n10"], score["n11"] = n01, n10, n11
        score["check_loss"], score["magnitude_loss"] = checks / max(window, 1), magnitudes
        score["z2"] = z2(shortfalls, window, confidence) if has_es and window else np.nan
        eventful |= newest_hit or hit_left
    return eventful
