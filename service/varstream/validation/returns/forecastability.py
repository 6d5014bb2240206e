"""How far ahead volatility can be forecast (Christoffersen, Diebold and Schuermann, 1998).

A hit here is a return beyond two standard deviations either way. If such hits cluster, then
volatility is forecastable, whatever the model.
"""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.validation.backtests.exact import given_exceptions
from varstream.validation.hits import Hits
from varstream.validation.simulation import Draws, Flags

HORIZONS = range(1, 21)

_HIT_DEVIATIONS = 2
_FEWEST_WINDOWS = 20


def forecastability(returns: Floats) -> list[dict[str, Any]]:
    """Test for clustered hits at each horizon, using returns over non-overlapping windows.

    A horizon is left out if it has too few windows, or no hit before the last window.
    """
    rows = []
    for horizon in HORIZONS:
        if (count := len(returns) // horizon) < _FEWEST_WINDOWS:
            break
        sums = returns[: count * horizon].reshape(count, horizon).sum(axis=1)
        hits = np.abs(sums - sums.mean()) > _HIT_DEVIATIONS * sums.std(ddof=1)
        if hits[:-1].any() and not hits[:-1].all():
            _, n01, _, n11 = Hits.of(hits.tolist()).transitions
            lower, upper = eigenvalue_band(hits)
            rows.append(
                {
                    "horizon": horizon,
                    "windows": count,
                    "runs_p": runs_test(hits),
                    "eigenvalue": float(_eigenvalue(count, hits[:-1].sum(), n01, n11)),
                    "lower": lower,
                    "upper": upper,
                }
            )
    return rows


def runs_test(hits: Flags) -> float:
    """Return the exact probability of so few runs or fewer, given the number of hits."""
    arrangements, probabilities = given_exceptions(len(hits), int(hits.sum()))
    _, n01, n10, _ = arrangements.transitions
    return min(float(probabilities[n01 + n10 <= (hits[1:] != hits[:-1]).sum()].sum()), 1.0)


def eigenvalue_band(hits: Flags) -> tuple[float, float]:
    """Return where the eigenvalue lies in 95% of independent sequences with this rate of hits."""
    days, draws = len(hits), Draws(hits, float(hits.mean()))
    before = (draws.places < days - 1).sum(axis=1)
    n11 = ((np.diff(draws.places) == 1) & draws.real[:, 1:]).sum(axis=1)
    n01 = (draws.real & (draws.places > 0)).sum(axis=1) - n11
    defined = (before > 0) & (before < days - 1)
    simulated = _eigenvalue(days, before[defined], n01[defined], n11[defined])
    lower, upper = np.quantile(simulated, [0.025, 0.975]).tolist()
    return lower, upper


def _eigenvalue(days: int, before: Any, n01: Any, n11: Any) -> Any:
    """Return S = pi11 - pi01, the second eigenvalue of the hits' Markov transition matrix.

    It measures persistence, and is 0 for independent hits. `before` counts the hits that are not on
    the last day, and `n01` and `n11` the hits that follow a quiet day and a hit.
    """
    return n11 / before - n01 / (days - 1 - before)
