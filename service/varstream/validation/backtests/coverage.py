"""Likelihood-ratio tests of a sequence of hits, with their chi-square p-values."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from varstream.validation.hits import Transitions

Logarithm = Callable[[Any], Any]
"""`math.log` for counts, or `numpy.log` for arrays of them."""


class Significance(NamedTuple):
    statistic: float
    p_value: float


class Coverage(NamedTuple):
    kupiec: Significance
    """Is the rate of hits right? LR_uc of Kupiec (1995)."""
    independence: Significance
    """Is a hit as likely after a hit as after a quiet day? LR_ind of Christoffersen (1998)."""
    conditional: Significance
    """Both at once: LR_cc = LR_uc + LR_ind, with two degrees of freedom."""


def coverage(days: int, exceptions: int, transitions: Transitions, confidence: float) -> Coverage:
    """Test the counts of a sequence of hits.

    >>> round(coverage(250, 0, Transitions(249, 0, 0, 0), 0.99).kupiec.statistic, 6)
    5.025168
    """
    # Rounding can leave either just below zero.
    rate = max(rate_ratio(days, exceptions, confidence, math.log), 0.0)
    clustering = max(clustering_ratio(*transitions, math.log), 0.0)
    return Coverage(
        Significance(rate, math.erfc(math.sqrt(rate / 2))),
        Significance(clustering, math.erfc(math.sqrt(clustering / 2))),
        Significance(rate + clustering, math.exp(-(rate + clustering) / 2)),
    )


def rate_ratio(days: Any, exceptions: Any, confidence: float, log: Logarithm) -> Any:
    """Return LR_uc = 2 ln(L(x / T) / L(p)), for x hits in T days (Kupiec, 1995)."""
    quiet = days - exceptions
    promised = quiet * math.log(confidence) + exceptions * math.log(1 - confidence)
    return 2 * (_best(quiet, exceptions, log) - promised)


def clustering_ratio(n00: Any, n01: Any, n10: Any, n11: Any, log: Logarithm) -> Any:
    """Return LR_ind: a Markov chain against independent hits (Christoffersen, 1998)."""
    return 2 * (_best(n00, n01, log) + _best(n10, n11, log) - _best(n00 + n10, n01 + n11, log))


def _best(quiet: Any, hits: Any, log: Logarithm) -> Any:
    """Return the Bernoulli log-likelihood at the observed rate, taking 0 ln 0 as 0."""
    days = quiet + hits
    return sum(n * log((n + (n == 0)) / (days + (days == 0))) for n in (quiet, hits))
