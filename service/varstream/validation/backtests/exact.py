"""Tests of hits whose distribution under a correct model can be counted out.

Each exact p-value is the probability of a statistic at least as large as the one observed.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, chdtrc, gammaln

from varstream.models.arrays import Floats
from varstream.validation.backtests.coverage import clustering_ratio, coverage, rate_ratio
from varstream.validation.basel import LEVELS, ZONES, Zone
from varstream.validation.hits import Hits
from varstream.validation.simulation import TIE, Finding, Flags, Places


class Arrangements(NamedTuple):
    """Sequences of hits, grouped by all that their transitions depend on."""

    exceptions: Places
    transitions: tuple[Places, Places, Places, Places]
    log_count: Floats


def traffic_light(days: int, exceptions: int, confidence: float) -> Zone:
    """Return the Basel zone of a sample of any length, from its binomial CDF."""
    below = bdtr(exceptions, days, 1 - confidence) if exceptions else 0.0
    return ZONES[sum(bool(below >= level) for level in LEVELS)]


def binomial(days: int, exceptions: int, confidence: float) -> Finding:
    """z = (x - T p) / sqrt(T p (1 - p)), two-sided."""
    rate = 1 - confidence
    scores = (np.arange(days + 1) - days * rate) / math.sqrt(days * rate * confidence)
    score = float(scores[exceptions])
    exact = _tail(np.abs(scores), _binomial_law(days, confidence), abs(score))
    return Finding(score, math.erfc(abs(score) / math.sqrt(2)), exact)


def first_failure(hits: Flags, confidence: float) -> Finding:
    """Kupiec's (1995) time until first failure: LR_uc of the days up to the first hit.

    Without a hit it is LR_uc of the whole sample, which is all that is known of the wait.
    """
    days = len(hits)
    waits = np.arange(1, days + 1)
    ratios = rate_ratio(np.append(waits, days), np.append(np.ones(days), 0), confidence, np.log)
    law = np.append((1 - confidence) * confidence ** (waits - 1), confidence**days)
    ratio = max(float(ratios[hits.argmax() if hits.any() else days]), 0.0)
    return Finding(ratio, float(chdtrc(1, ratio)), _tail(ratios, law, ratio))


def likelihood_ratios(hits: Hits, confidence: float) -> tuple[Finding, Finding, Finding]:
    """Return Kupiec's test, and Christoffersen's of independence and conditional coverage.

    Independence is judged given the number of hits, so it holds its size at any true rate.
    """
    days, exceptions = hits.days, hits.exceptions
    rate, clustering, both = coverage(days, exceptions, hits.transitions, confidence)
    rates = rate_ratio(days, np.arange(days + 1), confidence, np.log)
    given, law = given_exceptions(days, exceptions)
    clusterings = clustering_ratio(*given.transitions, np.log)
    return (
        Finding(*rate, _tail(rates, _binomial_law(days, confidence), rate.statistic)),
        Finding(*clustering, _tail(clusterings, law, clustering.statistic)),
        Finding(*both, _tail(*_conditional_law(days, confidence), both.statistic)),
    )


def given_exceptions(days: int, exceptions: int) -> tuple[Arrangements, Floats]:
    """Return all ways to place so many hits, with their probabilities under independence."""
    found = _arrangements(days, np.array([exceptions]), np.arange(exceptions + 1))
    return found, np.exp(found.log_count - _log_choose(days, exceptions))


def _arrangements(days: int, exceptions: Places, repeats: Places) -> Arrangements:
    """x hits in r runs, among T - x quiet days in q runs: C(x-1, r-1) C(T-x-1, q-1) (David, 1947).

    `repeats` are the values of n11 = x - r to consider.
    """
    grid = np.meshgrid(exceptions, repeats, [0, 1], [0, 1], indexing="ij")
    hit, n11, first, last = (each.ravel() for each in grid)
    runs = hit - n11
    quiet, lulls = days - hit, runs + 1 - first - last
    possible = _divides(hit, runs) & _divides(quiet, lulls) & (runs >= np.maximum(first, last))
    hit, n11, first, last, runs, quiet, lulls = (
        each[possible] for each in (hit, n11, first, last, runs, quiet, lulls)
    )
    log_count = sum(
        _log_choose(np.maximum(total - 1, 0), np.maximum(parts - 1, 0))
        for total, parts in ((hit, runs), (quiet, lulls))
    )
    transitions = quiet - lulls, runs - first, runs - last, n11
    return Arrangements(hit, transitions, np.asarray(log_count))


def _divides(total: Places, parts: Places) -> Flags:
    return np.where(total == 0, parts == 0, (parts >= 1) & (parts <= total))


@lru_cache(maxsize=32)
def _conditional_law(days: int, confidence: float) -> tuple[Floats, Floats]:
    """Return the values of LR_cc and their probabilities, but for under 1e-9 of them in all."""
    rate = 1 - confidence
    found = _arrangements(days, _likely(days * rate, days), _likely(days * rate * rate, days))
    hit = found.exceptions
    law = np.exp(found.log_count + hit * math.log(rate) + (days - hit) * math.log(confidence))
    ratios = rate_ratio(days, hit, confidence, np.log)
    return ratios + clustering_ratio(*found.transitions, np.log), law


def _likely(mean: float, most: int) -> Places:
    reach = 7 * math.sqrt(mean) + 10
    return np.arange(max(int(mean - reach), 0), min(int(mean + reach), most) + 1)


def _binomial_law(days: int, confidence: float) -> Floats:
    hit = np.arange(days + 1)
    each = hit * math.log(1 - confidence) + (days - hit) * math.log(confidence)
    return np.asarray(np.exp(_log_choose(days, hit) + each))


def _log_choose(total: int | Places, chosen: int | Places) -> Floats:
    return np.asarray(gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1))


def _tail(statistics: Floats, law: Floats, observed: float) -> float:
    return min(float(law[statistics >= observed - TIE].sum()), 1.0)
