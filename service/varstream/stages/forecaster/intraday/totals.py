"""The kernel that adds bars to their days' running totals and extremes.

Nothing that it stores depends on the last close, which a correction may change. A day stands at a
level once it has had a price, and before that at a sum of returns.
"""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Table
from varstream.models.jit.decorators import jitable, kernel
from varstream.models.ranges import rounded
from varstream.models.returns import PRICE, bounded, move

HAS_PRICE, LEVEL, DRIFT, FIRST_LEVEL, SQUARES = range(5)
"""The floats of a day's totals. `LEVEL` is the newest price's, and `DRIFT` the sum of the returns
since. `FIRST_LEVEL` is where the day would have opened had its first price not moved, and `SQUARES`
the sum of every other bar's squared return."""
IS_SET, LOW, LOW_TIME, HIGH, HIGH_TIME = range(5)
"""The floats of a day's extremes: once for the sums of returns, and then once for the levels."""
NO_TOTALS, NO_EXTREMES = bytes(5 * 8), bytes(10 * 8)


class DayTotals(NamedTuple):
    totals: bytearray
    extremes: bytearray
    absolute: bool
    opening: float = math.nan


BarRow = tuple[int, float, int, float, bool]
"""The index of its day, its time, kind and value, and whether it is a price that came late."""


def add_bars(days: Sequence[DayTotals], bars: Sequence[BarRow]) -> tuple[Floats, Flags]:
    """Update the days in place. Give the day's return at each bar, and whether it is an extreme."""
    old_totals, old_extremes, absolute, openings = zip(*days, strict=True)
    totals, extremes = (
        np.frombuffer(bytearray().join(each)).reshape(len(days), -1)
        for each in (old_totals, old_extremes)
    )
    returns, is_extreme = np.empty(len(bars)), np.empty(len(bars), np.bool_)
    table = np.array(bars, float).reshape(-1, 5)
    _add_bars(table, totals, extremes, np.array(absolute), np.array(openings), returns, is_extreme)
    for day, new_totals, new_extremes in zip(days, totals, extremes, strict=True):
        day.totals[:], day.extremes[:] = new_totals.tobytes(), new_extremes.tobytes()
    return returns, is_extreme


@kernel
def _add_bars(
    bars: Table,
    totals: Table,
    extremes: Table,
    absolute: Flags,
    openings: Floats,
    returns: Floats,
    is_extreme: Flags,
) -> None:
    for index in range(len(bars)):
        owner, time, kind, value, late = bars[index]
        day = int(owner)
        own = totals[day]
        realized, level = move(int(kind), value, math.nan, absolute[day] and kind == PRICE)
        if kind != PRICE:
            own[DRIFT] = bounded(own[DRIFT] + realized)
            own[SQUARES] += realized * realized
        elif not late:  # a late price can be an extreme, but the day has moved on from it
            if own[HAS_PRICE]:
                own[SQUARES] += bounded(level - own[LEVEL] - own[DRIFT]) ** 2
            else:
                own[FIRST_LEVEL] = level - own[DRIFT]
            own[HAS_PRICE], own[LEVEL], own[DRIFT] = 1, level, 0
        is_level = late > 0 or own[HAS_PRICE] > 0
        point = level if late else own[LEVEL] + own[DRIFT]
        returns[index] = _return_at(point, is_level, openings[day])
        is_extreme[index] = _widen(
            extremes[day, 5:] if is_level else extremes[day, :5], point, time
        )


@jitable
def _widen(extremes: Floats, point: float, time: float) -> bool:
    is_low = extremes[IS_SET] == 0 or point < extremes[LOW]
    is_high = extremes[IS_SET] == 0 or point > extremes[HIGH]
    if is_low:
        extremes[LOW], extremes[LOW_TIME] = point, time
    if is_high:
        extremes[HIGH], extremes[HIGH_TIME] = point, time
    extremes[IS_SET] = 1
    return bool(is_low or is_high)


@jitable
def _return_at(point: float, is_level: bool, opening: float) -> float:
    """NaN for a level if the opening is not known."""
    return bounded(point - opening) if is_level else point


def return_and_volatility(totals: bytearray, opening: float) -> tuple[float, float]:
    """Return the day's return so far, and the root of the sum of its bars' squared returns."""
    has_price, level, drift, first_level, squares = array("d", totals)
    first = bounded(first_level - opening) if has_price else 0
    return _return_at(level + drift, has_price > 0, opening), math.sqrt(squares + first**2)


def extreme_returns(extremes: bytearray, opening: float) -> list[tuple[float, float]]:
    """Return the time and the day's return at each extreme."""
    floats = array("d", extremes)
    return [
        (own[point + 1], _return_at(own[point], is_level, opening))
        for is_level, own in ((False, floats[:5]), (True, floats[5:]))
        for point in (LOW, HIGH)
        if own[IS_SET]
    ]


def range_of(extremes: bytes | bytearray) -> float:
    """Return the day's range so far. A day of both returns and prices has the wider of theirs."""
    floats = array("d", extremes)
    return rounded(max(own[HIGH] - own[LOW] for own in (floats[:5], floats[5:])))
