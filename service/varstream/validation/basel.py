"""The traffic light of the Basel Committee's backtesting framework (1996)."""

import math
from functools import lru_cache
from itertools import accumulate
from typing import Literal

Zone = Literal["green", "yellow", "red"]

WINDOW = 250
LEVELS = (0.95, 0.9999)
"""Of the binomial CDF, at which yellow and red begin."""
ZONES: tuple[Zone, ...] = ("green", "yellow", "red")
CAPITAL_CONFIDENCE, CAPITAL_HORIZON, AVERAGED_DAYS = 0.99, 10, 60

_MULTIPLIERS = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)
_FRTB_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)


@lru_cache(maxsize=1024)
def limits(confidence: float) -> tuple[int, int]:
    """Return the exceptions in 250 days at which the binomial CDF reaches 95% and 99.99%.

    No exception at all is green at any confidence.

    >>> limits(0.99)
    (5, 10)
    """
    cdf = list(
        accumulate(
            math.comb(WINDOW, count) * (1 - confidence) ** count * confidence ** (WINDOW - count)
            for count in range(WINDOW + 1)
        )
    )
    yellow, red = (max(sum(value < level for value in cdf), 1) for level in LEVELS)
    return yellow, red


def zone(exceptions: int, confidence: float) -> Zone:
    """Return the zone. A window that is still filling is held to the full window's limits."""
    yellow, red = limits(confidence)
    return "red" if exceptions >= red else "yellow" if exceptions >= yellow else "green"


def multiplier(exceptions: int, confidence: float) -> float | None:
    """Return the capital multiplier, which the framework defines at 99% only."""
    return _MULTIPLIERS[min(exceptions, len(_MULTIPLIERS) - 1)] if confidence == 0.99 else None


def charge(var: float, average_var: float, factor: float, specific_risk: float) -> float:
    """Return max(VaR, multiplier * its 60-day mean) + specific risk (Lopez, 1998)."""
    return max(var, factor * average_var) + specific_risk


def frtb_multiplier(exceptions: int) -> float:
    """Return the multiplier of the 2019 standard, for the exceptions at 99%."""
    return _FRTB_MULTIPLIERS[min(exceptions, len(_FRTB_MULTIPLIERS) - 1)]


def desk_passes(exceptions_at_99: int, exceptions_at_975: int, days: int) -> bool | None:
    """Whether a desk keeps its internal model under that standard. Passing takes a full year."""
    if exceptions_at_99 > 12 or exceptions_at_975 > 30:
        return False
    return True if days >= WINDOW else None
