"""A day's range: its high less its low, as levels. That is ln(high / low), or a price difference.

A range of 0 stands for none, and a negative one says why a high and a low gave none.
"""

import math

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import compiled, jitable
from varstream.models.volatility.ewma import DAILY_DECAY, smooth

NO_RANGE, INVERTED, NOT_PRICES = 0.0, -1.0, -2.0
"""Stored histories hold these codes."""

_LARGEST = 1e38  # ranges are stored in single precision
_WARM_UP = 10  # returns until a range is compared with the volatility


def day_range(high: object, low: object, absolute: bool) -> float:
    """Take whatever a feed sent as the high and the low.

    >>> day_range(3.5, 3.25, absolute=True), day_range(99, 101, False), day_range("n/a", 99, False)
    (0.25, -1.0, -2.0)
    """
    if high is None and low is None:
        return NO_RANGE
    prices = [_price(each, absolute) for each in (high, low)]
    if any(map(math.isnan, prices)):
        return NOT_PRICES
    top, bottom = prices if absolute else map(math.log, prices)
    return INVERTED if top < bottom else rounded(top - bottom)


def day_ranges(high_low: Floats, absolute: bool) -> Floats:
    """Take a row of high and low for each day, with NaN for one that is absent."""
    rows = np.where(np.isnan(high_low), None, high_low).tolist()  # type: ignore[call-overload]
    return np.array([day_range(high, low, absolute) for high, low in rows])


def _price(value: object, absolute: bool) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return math.nan
    return float(value) if (-_LARGEST if absolute else 0) < value < _LARGEST else math.nan


def rounded(width: float) -> float:
    """Return a range as it will be stored, so that a repeat compares equal."""
    return float(np.float32(min(width, _LARGEST)))


@jitable
def widest_range(
    realized: float, observations: float, variance: float, usual_range: float, largest_move: float
) -> float:
    """Return the range beyond which a high or a low is taken for a bad print.

    `variance` and `usual_range` are those of the day before, or NaN. A real range is wide on a day
    with a large return, in a volatile market, or where ranges are always wide, as under a peg.
    """
    room = max(6 * math.sqrt(variance), 4 * usual_range) if usual_range > 0 else math.nan
    return 4 * abs(realized) + (room if observations >= _WARM_UP and room > 0 else largest_move)


@jitable
def next_usual_range(usual_range: float, width: float) -> float:
    """Return the running geometric mean of the ranges, which one bad print hardly moves."""
    if width <= 0:
        return usual_range
    return usual_range * (width / usual_range) ** (1 - DAILY_DECAY) if usual_range > 0 else width


@jitable
def usable_range(width: float, widest: float) -> float:
    return width if 0 < width <= widest else NO_RANGE


@compiled
def usable_ranges(returns: Floats, ranges: Floats, largest_move: float) -> Floats:
    """Return a whole series' ranges as the forecaster would give them to its models."""
    usable, variance, usual = np.empty(len(returns)), math.nan, math.nan
    for day, realized in enumerate(returns):
        widest = widest_range(realized, day, variance, usual, largest_move)
        usable[day], usual = usable_range(ranges[day], widest), next_usual_range(usual, ranges[day])
        variance = smooth(variance, realized**2, DAILY_DECAY) if day else realized**2
    return usable
