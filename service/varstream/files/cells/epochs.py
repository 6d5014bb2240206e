"""Unix timestamps that no single cell gives away: those before 1973, which are small or negative.

Alone, 52200 is one of Excel's days, 138600 a date of six digits, and 864000000 a day of 1997 in
seconds or of 1970 in milliseconds. So the whole column decides.
"""

import re

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]

UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
"""How many of each make a second."""

_WHOLE_NUMBER = re.compile(r"\s*'?([-\u2212]?(?:0|[1-9]\d{0,17}|[1-8]\d{18}))(?:[.,]0*)?\s*", re.A)
_DAY = 86_400
_YEAR = 366 * _DAY
_FARTHEST = 200 * _YEAR  # from 1970


def whole_number(cell: str) -> int | None:
    """
    >>> whole_number("-811800.0"), whole_number("0"), whole_number("007"), whole_number("1.5")
    (-811800, 0, None, None)
    """
    found = _WHOLE_NUMBER.fullmatch(cell)
    return int(found[1].replace("\u2212", "-")) if found else None


def step_by_whole_days(counts: Counts) -> bool:
    """Whether most steps are multiples of 86,400, as in no other way of writing dates."""
    steps = np.diff(np.unique(counts)).astype(np.int64)
    return bool(len(steps) and 2 * (steps % _DAY == 0).sum() >= len(steps))


def epoch_unit(counts: Counts) -> str | None:
    """Return the unit in which a column of dates counts from 1970, or None if it may not do so.

    The unit is the largest that keeps the dates within two centuries of 1970, and the rows at most
    a year apart. A unit too large would put daily rows a thousand days apart.

    >>> epoch_unit(np.array([-86_400, 0])), epoch_unit(np.array([0, 86_400_000]))
    ('seconds', 'milliseconds')
    """
    # Numbers a little below zero are rather days before some event.
    if not len(counts) or not (counts.min() <= -3600 or step_by_whole_days(counts)):
        return None
    distinct = np.unique(counts).astype(np.float64)
    for unit, per_second in UNITS.items():
        seconds = distinct / per_second
        steps = np.diff(seconds) if len(seconds) > 1 else np.zeros(1)
        if np.abs(seconds).max() < _FARTHEST and np.median(steps) <= _YEAR:
            # A gap of decades means that the unit changes along the column.
            return unit if steps.max() < 20 * _YEAR else None
    return None
