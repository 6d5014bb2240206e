"""The tests of expected shortfall of Acerbi and Szekely (2014).

Both statistics are zero on average under a correct model, and negative when it understates risk;
the p-values are one-sided. They need the tail's shape, which a VaR and an ES leave open: a loss
beyond the VaR is taken to exceed it by an exponential amount whose mean gives that day's ES.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from varstream.models.arrays import Floats
from varstream.validation.hits import is_hit
from varstream.validation.losses import z2
from varstream.validation.simulation import Draws, Finding, simulated_p


def shortfall_tests(
    realized: Floats, var: Floats, es: Floats, draws: Draws
) -> tuple[Finding | None, Finding]:
    """Return Z1, which needs a hit, and Z2. Every ES must be positive."""
    hits, days, rate = is_hit(realized, var), draws.days, draws.rate
    total, count = float((-realized / es)[hits].sum()), int(hits.sum())
    spread = np.maximum(1 - var / es, 0)
    surprises = draws.generator.standard_exponential(draws.places.shape) - 1
    totals = ((1 + spread[draws.places * draws.real] * surprises) * draws.real).sum(axis=1)
    counts, variance = draws.real.sum(axis=1), float(np.square(spread).mean())

    second = _finding(
        z2(total, days, 1 - rate),
        (1 + variance - rate) / (days * rate),
        z2(totals, days, 1 - rate),
    )
    if not count:
        return None, second
    some = counts > 0
    return _finding(_z1(total, count), variance / count, _z1(totals[some], counts[some])), second


def _z1(ratios: Any, exceptions: Any) -> Any:
    """Z1 = 1 - the mean of loss / ES over the hits."""
    return 1 - ratios / exceptions


def _finding(statistic: float, variance: float, simulated: Floats) -> Finding:
    limit = float(ndtr(statistic / math.sqrt(variance))) if variance else float(statistic >= 0)
    return Finding(statistic, limit, simulated_p(-statistic, -simulated))
