"""Tests on returns themselves (RiskMetrics, 1996, chapter 4)."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import chdtrc

from varstream.errors import UserError
from varstream.models.arrays import Floats
from varstream.models.tails.empirical import Empirical
from varstream.models.tails.pareto import HILL_FRACTION, hill
from varstream.validation.forecast_series import History
from varstream.validation.returns.forecastability import forecastability

LAGS = 15
MOST_PAIRED = 50
"""Cross-products of returns are tested only among this many instruments, the first ones."""

_FEWEST_RETURNS = 50


def diagnose(histories: Sequence[History]) -> dict[str, Any]:
    series = [_diagnose_one(each.instrument, each.returns) for each in histories]
    pairs = []
    for one, other in combinations(histories[:MOST_PAIRED], 2):
        if one.days.dtype != other.days.dtype:
            continue
        _, left, right = np.intersect1d(one.days, other.days, True, return_indices=True)
        if len(left) >= _FEWEST_RETURNS:
            row = {"instruments": [one.instrument, other.instrument], "observations": len(left)}
            pairs.append(
                row | _box_ljung_fields("box_ljung", one.returns[left] * other.returns[right])
            )
    return {"series": series, "pairs": pairs}


def box_ljung(values: Floats, lags: int = LAGS) -> tuple[float, float] | None:
    """Return Q = T (T + 2) sum of rho(k)^2 / (T - k), and its p-value (Ljung and Box, 1978)."""
    scaled = values / (np.abs(values).max() or 1.0)
    days, centred = len(values), scaled - scaled.mean()
    if (spread := centred @ centred) < 1e-20:
        return None
    terms = ((centred[k:] @ centred[:-k] / spread) ** 2 / (days - k) for k in range(1, lags + 1))
    statistic = float(days * (days + 2) * sum(terms))
    return statistic, float(chdtrc(lags, statistic))


def _diagnose_one(name: str, returns: Floats) -> dict[str, Any]:
    if len(returns) < _FEWEST_RETURNS:
        raise UserError(
            f"{name} has {len(returns)} returns, and the tests need {_FEWEST_RETURNS}; "
            "give a longer history, or leave it out"
        )
    if returns.min() == returns.max():
        raise UserError(f"{name} has the same return every day, so nothing to test; leave it out")
    scores = (returns - returns.mean()) / returns.std()
    tail = hill(Empirical(returns), HILL_FRACTION)
    return {
        "instrument": name,
        "observations": len(returns),
        "mean": float(returns.mean()),
        "volatility": float(returns.std(ddof=1)),
        "skewness": float((scores**3).mean()),
        "kurtosis": float((scores**4).mean()),
        **_box_ljung_fields("box_ljung", returns),
        **_box_ljung_fields("box_ljung_squares", np.square(returns)),
        "tail_index": tail and 1 / tail.shape,
        "tail_index_error": tail and 1 / tail.shape / math.sqrt(tail.peaks),
        "forecastability": forecastability(returns),
    }


def _box_ljung_fields(name: str, values: Floats) -> dict[str, Any]:
    return dict(zip((name, f"{name}_p"), box_ljung(values) or (None, None), strict=True))
