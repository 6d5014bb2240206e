"""The time between failures (Haas, 2001)."""

import numpy as np
from scipy.special import chdtrc

from varstream.models.arrays import Floats
from varstream.validation.backtests.coverage import rate_ratio
from varstream.validation.simulation import Draws, Finding, Flags, Places, places_of, simulated_p


def between_failures(hits: Flags, confidence: float, draws: Draws) -> tuple[Finding, Finding]:
    """Return the test of the waits alone, and that of the waits and the rate together.

    The first adds up the time-until-first-failure ratio of each wait for a hit, and has as many
    degrees of freedom as there are hits. The second adds LR_uc, and one degree.
    """
    days, count = len(hits), int(hits.sum())
    waits, both = (float(each[0]) for each in _ratios(places_of(hits), days, confidence))
    simulated = _ratios(draws.places, days, confidence)
    limit = float(chdtrc(count, waits)) if count else 1.0
    return (
        Finding(waits, limit, simulated_p(waits, simulated[0])),
        Finding(both, float(chdtrc(count + 1, both)), simulated_p(both, simulated[1])),
    )


def _ratios(places: Places, days: int, confidence: float) -> tuple[Floats, Floats]:
    by_wait = np.append(0.0, rate_ratio(np.arange(1, days + 1), 1, confidence, np.log))
    real = places < days
    waits = by_wait[np.diff(places, prepend=-1) * real].sum(axis=1)
    both = waits + rate_ratio(days, real.sum(axis=1), confidence, np.log)
    return np.maximum(waits, 0), np.maximum(both, 0)
