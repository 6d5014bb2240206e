"""Series with days missing, which are NaN. A table has a row for each series."""

import math

import numpy as np

from varstream.models.arrays import Flags, Floats, Table
from varstream.models.jit.decorators import compiled
from varstream.models.volatility.base import LARGEST_SHOCK
from varstream.models.volatility.ewma import smooth

_FROZEN_DAYS = 5  # this many zeros in a row are a quote that has stopped, and no calm market


@compiled
def without_frozen(table: Table) -> Table:
    """Return a copy in which the days of a frozen quote are missing."""
    result = table.copy()
    for row in result:
        first, zeros = 0, 0
        for day in range(len(row) + 1):
            if day < len(row) and row[day] == 0:
                first, zeros = first if zeros else day, zeros + 1
            elif day == len(row) or not math.isnan(row[day]):
                if zeros >= _FROZEN_DAYS:
                    row[first:day] = math.nan
                zeros = 0
    return result


@compiled
def merge_days(table: Table, kept: Flags, spans: Floats) -> Table:
    """Return a column for each kept day, which includes the days left out just before it.

    `spans` has for each day the length of a halt that ended on it, or infinity. The halted series'
    return has been scaled to one day's, so a sum over most of the halt is too: a hedge stays one.
    """
    merged = np.full((len(table), kept.sum()), np.nan)
    for series in range(len(table)):
        total, count, column = math.nan, 0, 0
        for day, change in enumerate(table[series]):
            if not math.isnan(change):
                total, count = total + change if count else change, count + 1
            if kept[day]:
                merged[series, column] = total / math.sqrt(count if count > spans[day] / 2 else 1)
                total, count, column = math.nan, 0, column + 1
    return merged


@compiled
def own_variances(table: Table, decay: float) -> Floats:
    """Return the EWMA of each series' own squares, which a missing day leaves as it is."""
    variances = np.zeros(len(table))
    for series, row in enumerate(table):
        returns = row[~np.isnan(row)]
        for day, change in enumerate(returns):
            square = change * change
            variances[series] = smooth(variances[series], square, decay) if day else square
    return variances


@compiled
def shocks(table: Table, decay: float) -> Table:
    """Return each return over its EWMA volatility at the time, and zero for a missing one.

    The variance starts at the series' mean square.
    """
    result = np.zeros(table.shape)
    for series, row in enumerate(table):
        variance = np.nanmean(row * row)
        for day, change in enumerate(row):
            if not math.isnan(change):
                shock = change / math.sqrt(max(variance, 1e-300))
                result[series, day] = min(max(shock, -LARGEST_SHOCK), LARGEST_SHOCK)
                variance = smooth(variance, change * change, decay)
    return result
