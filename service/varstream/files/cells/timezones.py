"""A time zone's offsets from UTC, in seconds, for many times in microseconds since 1970."""

import datetime as dt
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from varstream.files.cells.dates import DAY, NO_OFFSET, SECOND

Integers = NDArray[np.int64]

_QUARTER = 900  # seconds; clocks change only on a quarter of an hour
_EPOCH = dt.datetime.fromtimestamp(0, dt.UTC)


def offsets_at(utc: Integers, zone: str) -> Integers:
    """Return the zone's offset at each UTC time."""
    return _offsets(utc, lambda moment: moment.astimezone(ZoneInfo(zone)))


def offsets_of_local(local: Integers, zone: str) -> Integers:
    """Return the zone's offset at each local time, or NO_OFFSET where it cannot be known.

    When daylight saving starts, an hour is skipped, and times in it have no offset. When it ends,
    an hour occurs twice. The order of the rows resolves that hour if the time steps back exactly
    once in it.
    """
    before = _offsets(local, lambda moment: moment.replace(tzinfo=ZoneInfo(zone)))
    after = _offsets(local, lambda moment: moment.replace(tzinfo=ZoneInfo(zone), fold=1))
    offsets = np.where(before == after, before, NO_OFFSET)
    repeated = np.flatnonzero(before > after)
    if local[0] > local[-1]:
        repeated = repeated[::-1]
    for day in np.unique(local[repeated] // DAY):
        rows = repeated[local[repeated] // DAY == day]
        if len(steps_back := np.flatnonzero(np.diff(local[rows]) <= 0)) == 1:
            offsets[rows] = np.where(
                np.arange(len(rows)) <= steps_back[0], before[rows], after[rows]
            )
    return offsets


def _offsets(times: Integers, localize: Callable[[dt.datetime], dt.datetime]) -> Integers:
    """Look up the offset once for each distinct quarter of an hour, which is much faster."""
    quarters, rows = np.unique(times // (_QUARTER * SECOND), return_inverse=True)
    moments = (_EPOCH + dt.timedelta(seconds=each * _QUARTER) for each in quarters.tolist())
    found = [(localize(each).utcoffset() or dt.timedelta()).total_seconds() for each in moments]
    return np.array(found, np.int64)[rows]
