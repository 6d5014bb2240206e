"""Checks for dates that parse but must be wrong: in the future, or with day and month swapped."""

import time

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.int32]
"""Days since 1970."""

SWAPPED = (
    "seems to have its day and month swapped, as a spreadsheet does to dates up to the 12th; "
    "check --date-order, or export the file again with dates as YYYY-MM-DD"
)
IN_THE_FUTURE = "is over two days in the future"


def latest_day() -> int:
    """Return the latest day that the stages accept: two days after today in UTC, for any zone."""
    return int(time.time() // 86_400) + 2


def first_swapped(days: Days) -> int | None:
    """Detect swapped days and months from the order of the rows.

    If swapping them back makes the rows much more orderly, return the first row that changes.
    """
    if not (disorder := _steps_out_of_order(days)):
        return None
    month, day = _month_and_day(days)
    years = days.astype("M8[D]").astype("M8[Y]").astype("M8[M]")
    swapped = (years + (day - 1)).astype("M8[D]").astype(np.int32) + (month - 1)
    corrected = np.where(day <= 12, swapped, days).astype(np.int32)
    if 2 * _steps_out_of_order(corrected) < disorder and 2 * _total_distance(
        corrected
    ) < _total_distance(days):
        return int((corrected != days).argmax())
    return None


def first_partly_converted(days: Days, as_text: NDArray[np.bool_]) -> int | None:
    """Detect a column that a spreadsheet converted with the wrong order of day and month.

    Such a spreadsheet converts the dates up to the 12th, swapping day and month, and leaves the
    others, such as 19/01/2024, as text. `as_text` marks the latter. Return the first swapped row,
    or None. Unlike `first_swapped`, this works even if the rows were sorted afterwards.
    """
    if not as_text.any() or as_text.all():
        return None
    month, day = _month_and_day(days)
    suspects = ~as_text & (day != month)
    if ((day > 12) == as_text).all() and suspects.sum() > 1:
        return int(suspects.argmax())
    return None


def _month_and_day(days: Days) -> tuple[Days, Days]:
    months = days.astype("M8[D]").astype("M8[M]")
    return months.astype(np.int32) % 12 + 1, days - months.astype("M8[D]").astype(np.int32) + 1


def _steps_out_of_order(days: Days) -> int:
    """Count the steps between rows that go against the prevailing direction."""
    steps = np.diff(days)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _total_distance(days: Days) -> int:
    """Sum the days between consecutive rows. The sum is smallest when the rows are sorted."""
    return int(np.abs(np.diff(days)).sum())
