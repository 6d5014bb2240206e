"""The internal-models approach of the Basel Committee's market-risk standard of 2019 (FRTB)."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Literal

import numpy as np

from varstream.models.arrays import Floats
from varstream.validation.basel import WINDOW

CONFIDENCE, SHOCK_DAYS = 0.975, 10
LIQUIDITY_HORIZONS = (10, 20, 40, 60, 120)


def liquidity_adjusted(es_from: Callable[[int], float]) -> float:
    """Return sqrt(ES_1^2 + sum over j of ES_j^2 (LH_j - LH_(j-1)) / 10), of MAR33.4.

    `es_from` gives the 10-day ES when only the factors with at least a given horizon move.
    """
    steps = pairwise((0, *LIQUIDITY_HORIZONS))
    squares = (max(es_from(days), 0) ** 2 * (days - before) / SHOCK_DAYS for before, days in steps)
    return math.sqrt(math.fsum(squares))


def stress_ratio(current_full: float, current_reduced: float) -> float:
    """Return the factor for what the stressed period has no data on (MAR33.6)."""
    return max(current_full / current_reduced, 1.0) if current_reduced > 0 else 1.0


def imcc(whole_book: float, by_class: Iterable[float]) -> float:
    """Allow half of the diversification between the risk classes (MAR33.15)."""
    return (whole_book + math.fsum(by_class)) / 2


def spearman(left: Floats, right: Floats) -> float | None:
    """Return the correlation of the ranks, with ties at their mean; None if a side is constant."""
    x, y = (_ranks(each) - (len(each) - 1) / 2 for each in (left, right))
    scale = math.sqrt(float((x * x).sum() * (y * y).sum()))
    return float((x * y).sum()) / scale if scale else None


def kolmogorov_smirnov(left: Floats, right: Floats) -> float:
    """Return the largest distance between two samples' distribution functions, of equal size."""
    points = np.concatenate([left, right])
    below = [np.sort(each).searchsorted(points, "right") for each in (left, right)]
    return int(np.abs(below[0] - below[1]).max()) / len(left)


def attribution_zone(
    days: int, correlation: float | None, distance: float
) -> Literal["green", "amber", "red"] | None:
    """Return the result of the P&L attribution test (MAR32.42), which needs a full year."""
    if days < WINDOW:
        return None
    if correlation is None or correlation < 0.7 or distance > 0.12:
        return "red"
    return "green" if correlation > 0.8 and distance < 0.09 else "amber"


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return np.asarray(
        (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - 1) / 2
    )
