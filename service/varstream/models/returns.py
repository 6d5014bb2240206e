"""Returns from quotes of any kind (RiskMetrics, 1996, section 4.1).

A series' level is its log price, so that a difference of levels is a log return. For a series
with absolute changes, such as a yield, the level is the price itself.
"""

import math

import numpy as np

from varstream.models.arrays import Floats, Indices
from varstream.models.jit.decorators import compiled, jitable

# Stored histories hold these codes.
LOG_RETURN, SIMPLE_RETURN, PRICE = 0, 1, 2
KINDS = {"log_return": LOG_RETURN, "simple_return": SIMPLE_RETURN, "price": PRICE}

TOTAL_LOSS = math.log(1e-9)
"""The log return that stands for a simple return of -1. A billionth of the value is left."""
_LARGEST = 1e100


@jitable
def bounded(value: float) -> float:
    """Keep a sum of legal values small enough for its square to be summed. NaN stays NaN."""
    return _LARGEST if value > _LARGEST else -_LARGEST if value < -_LARGEST else value


@jitable
def move(kind: int, value: float, level: float, absolute: bool) -> tuple[float, float]:
    """Return r = ln P(t) - ln P(t-1) = ln(1 + R), or P(t) - P(t-1); and the level after it.

    `level` is NaN until a price has been seen, and so is the return of the first price.
    Returns move a known price along, so a feed may change between the kinds.

    >>> round(move(PRICE, 110.0, math.log(100.0), absolute=False)[0], 6)
    0.09531
    >>> move(PRICE, -37.0, 18.0, absolute=True)
    (-55.0, -37.0)
    """
    if kind == PRICE:
        if not absolute and value <= 0:  # stored while the changes were absolute
            return math.nan, level
        new_level = value if absolute else math.log(value)
        return bounded(new_level - level), new_level
    change = value
    if kind == SIMPLE_RETURN:
        change = math.log1p(value) if value > -1 else TOTAL_LOSS
    if absolute:  # stored while they were not
        change = bounded(level * math.expm1(min(change, 200.0)))
    return change, bounded(level + change)


@jitable
def adjusted(level: float, factor: float, absolute: bool) -> float:
    """Return the level of the price times `factor`, as after a split."""
    return bounded(level * factor if absolute else level + math.log(factor))


@compiled
def moves(
    kinds: Indices, values: Floats, factors: Floats, level: float, absolute: bool
) -> tuple[Floats, Floats]:
    """Return each quote's return, or NaN, and its level. A factor adjusts the price before it."""
    returns, levels = np.empty(len(values)), np.empty(len(values))
    for day in range(len(values)):
        level = adjusted(level, factors[day], absolute)
        returns[day], level = move(kinds[day], values[day], level, absolute)
        levels[day] = level
    return returns, levels
