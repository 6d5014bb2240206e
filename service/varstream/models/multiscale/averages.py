"""The state of `multiscale`: exponentially weighted means at several speeds, and what they give.

The idea of pooled, exponentially weighted components is the HExp model of Bollerslev, Hood, Huss
and Pedersen (2018). docs/multiscale.md has the formula whole.

A function that only reads a state also takes the transpose of a table of states, and then gives an
array for each number.
"""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import jitable

# Each mean takes two columns of a state: the mean itself, and then the sum of its weights.
(
    SLOW,  # |r|
    MEDIUM,  # r^2
    FAST,  # r^2
    DOWNSIDE,  # -r
    RANGE,  # the high-low range, on the days that have one
    USUAL_RANGE,  # the same, over months
    USUAL_MOVE,  # |r| on those same days
    SURPRISE,  # |r| in yesterday's `size`
    LEVERAGE_PRODUCT,  # the two sums of the regression in `leverage`
    LEVERAGE_SQUARE,
    EXCESS,  # how far the loss went into the tail; see `scale`
) = range(0, 22, 2)
DAYS, HAS_MOVED, WIDTH = 22, 23, 24
"""`DAYS` counts the days that were not stale, and `HAS_MOVED` is 1 unless the last return was 0."""

SLOW_DECAY, MEDIUM_DECAY, FAST_DECAY, RECENT_DECAY = 0.997, 0.94, 0.8, 0.7
_USUAL_DECAY, _LEVERAGE_DECAY, _EXCESS_DECAY = 0.98, 0.999, 0.9995

_LARGEST_SURPRISE = 3.0  # about ten volatilities, so that a peg that breaks does not rule the slope
_LARGEST_LEVERAGE = 0.2
_LEVERAGE_PRIOR = 4.8  # the sum of the regressor's squares over some 300 ordinary days
_TAIL_FROM, _TAIL_TO = 0.75, 1.5  # in VaRs
_TAIL_PRIOR_DAYS = 1000
_MEDIUM_IN_SLOW = 1.3  # the usual ratio of a root mean square to a mean absolute return
_FIRST_DAYS = 60
_TINY = 1e-300  # keeps 0 / 0 at 0


@jitable
def add_day(state: Floats, change: float, day_range: float, var: float) -> None:
    """Advance a state in place. `var` is its `one_day_var`, and a range of 0 stands for none."""
    move = abs(change)
    # From the second zero in a row, a quote is stale or pegged. That says that the market is calm
    # now, but not what is usual for it. In its first days nothing else is known to be usual, and
    # if they did not count, a peg's break would be the whole of its history.
    if move > 0 or state[HAS_MOVED] > 0 or state[DAYS] < _FIRST_DAYS:
        if var > 0:
            _learn_leverage(state, move)
            excess = min(max(-change / var, _TAIL_FROM), _TAIL_TO) - _TAIL_FROM
            _add(state, EXCESS, excess, _EXCESS_DECAY)
        _add(state, SLOW, move, SLOW_DECAY)
        state[DAYS] += 1
    state[HAS_MOVED] = move > 0
    _add(state, MEDIUM, move * move, MEDIUM_DECAY)
    _add(state, FAST, move * move, FAST_DECAY)
    _add(state, DOWNSIDE, -change, RECENT_DECAY)
    if day_range > 0:
        _add(state, RANGE, day_range, RECENT_DECAY)
        _add(state, USUAL_RANGE, day_range, _USUAL_DECAY)
        _add(state, USUAL_MOVE, move, _USUAL_DECAY)
    else:
        state[RANGE + 1] *= RECENT_DECAY


@jitable
def _add(state: Floats, mean: int, value: float, decay: float) -> None:
    """The mean is divided by the sum of its weights, and so needs no start value."""
    state[mean + 1] = decay * state[mean + 1] + 1
    state[mean] += (value - state[mean]) / state[mean + 1]


@jitable
def _learn_leverage(state: Floats, move: float) -> None:
    unit = size(state)
    downside, surprise = state[DOWNSIDE] / unit, min(move / unit, _LARGEST_SURPRISE)
    _add(state, SURPRISE, surprise, _LEVERAGE_DECAY)
    _add(state, LEVERAGE_PRODUCT, downside * (surprise - state[SURPRISE]), _LEVERAGE_DECAY)
    _add(state, LEVERAGE_SQUARE, downside * downside, _LEVERAGE_DECAY)


@jitable
def size(state: Any) -> Any:
    """Return the plain sum of the three speeds, which is near the 99% VaR."""
    return state[SLOW] + np.sqrt(state[MEDIUM]) + np.sqrt(state[FAST])


@jitable
def leverage(state: Any, usual: float) -> Any:
    """Return b, the slope of a day's move on the recent losses before it. It starts at `usual`."""
    days = state[LEVERAGE_SQUARE + 1]
    products = days * state[LEVERAGE_PRODUCT] + _LEVERAGE_PRIOR * usual
    slope = products / (days * state[LEVERAGE_SQUARE] + _LEVERAGE_PRIOR)
    return np.minimum(np.maximum(slope, -_LARGEST_LEVERAGE), _LARGEST_LEVERAGE)


@jitable
def range_share(state: Any) -> Any:
    """Return the share of the last few days' weight that belongs to days with a range.

    Where ranges have only just begun it is held down, until their usual size is known.
    """
    known = np.minimum(state[USUAL_RANGE + 1] / (state[MEDIUM + 1] + _TINY), 1.0)
    return known * state[RANGE + 1] / (state[DOWNSIDE + 1] + _TINY)


@jitable
def one_day_terms(state: Any, b: Any, with_ranges: bool) -> Any:
    """Return what the six weights multiply.

    Recent ranges are put in the unit of a return by their usual ratio to it. So it does not matter
    whether a market trades for six hours or all day, or how many bars a range was taken from.
    """
    if with_ranges:
        fast = state[RANGE] / (state[USUAL_RANGE] + _TINY) * state[USUAL_MOVE]
    else:
        fast = np.sqrt(state[FAST])
    downside = state[DOWNSIDE]
    return state[SLOW], np.sqrt(state[MEDIUM]), fast, b * downside, b * fast, downside


@jitable
def one_day_var(state: Any, b: Any, weights: Floats, range_weights: Floats) -> Any:
    """Return the 99% VaR before `scale`. The floor guards against terms that cancel."""
    of_closes = weighted_sum(weights, one_day_terms(state, b, False))
    of_ranges = weighted_sum(range_weights, one_day_terms(state, b, True))
    return np.maximum(of_closes + range_share(state) * (of_ranges - of_closes), size(state) / 3)


@jitable
def later_terms(state: Any, b: Any, days: int) -> Any:
    """Return what the three weights multiply for the VaR of a day once today's news has faded."""
    kept = lasting_share(MEDIUM_DECAY, days)
    medium = kept * np.sqrt(state[MEDIUM]) + (1 - kept) * _MEDIUM_IN_SLOW * state[SLOW]
    return state[SLOW], medium, b * medium


@jitable
def var_over(state: Floats, b: float, next_day: float, later_weights: Floats, days: int) -> float:
    """Return the 99% VaR over some days before `scale`. `next_day` is the `one_day_var`."""
    later = max(weighted_sum(later_weights, later_terms(state, b, days)), state[SLOW])
    kept = lasting_share(RECENT_DECAY, days)
    return float(days**0.5 * (kept * next_day + (1 - kept) * later))


@jitable
def lasting_share(decay: float, days: int) -> float:
    """Return how much of a volatility lasts over a horizon, if its variance fades by `decay` a day.

    >>> lasting_share(0.7, 1), round(lasting_share(0.7, 10), 2)
    (1.0, 0.57)
    """
    return float(((1 - decay**days) / (days * (1 - decay))) ** 0.5)


@jitable
def scale(state: Any, usual_excess: float) -> Any:
    """Return the factor for the series' own tail, and for the doubt in a short history.

    A tail is measured by the mean excess of losses over 0.75 of `one_day_var`. Its fourth root is
    about proportional to the quantile. It starts at the usual one.
    """
    days = state[EXCESS + 1]
    ratio = (days * state[EXCESS] / usual_excess + _TAIL_PRIOR_DAYS) / (days + _TAIL_PRIOR_DAYS)
    return np.sqrt(np.sqrt(ratio)) * (1 + 2 / np.maximum(state[DAYS], 1.0))


@jitable
def weighted_sum(weights: Floats, terms: Any) -> Any:
    total = weights[0] * terms[0]
    for index in range(1, len(terms)):
        total = total + weights[index] * terms[index]
    return total
