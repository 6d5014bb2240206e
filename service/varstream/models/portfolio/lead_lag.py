"""Risk over several days, where markets close at different times.

News that comes after Tokyo's close moves New York today and Tokyo tomorrow. Daily returns then
understate their correlation, and the square root of time understates the risk (RiskMetrics, 1996,
section 8.5). What is missing is in the covariances between one position and another's next day.
"""

import math

import numpy as np

from varstream.models.arrays import Floats, Table

_CHANCE, _CERTAIN = 3.0, 3.5  # standard errors; between them the correction is phased in


def lead_lag_correlation(returns: Table, amounts: Floats) -> float:
    """Return the part of the book's autocorrelation that runs between different positions.

    It is 0 unless it is positive and too large to be chance. `returns` has no gaps.
    """
    profits = returns * amounts[:, np.newaxis]
    book = profits.sum(axis=0)
    products = book[1:] * book[:-1] - (profits[:, 1:] * profits[:, :-1]).sum(axis=0)
    total, variance = float(products.sum()), float((book * book).sum())
    error = math.sqrt(float((products * products).sum()))
    if not (error and variance):
        return 0.0
    certainty = min(max((total / error - _CHANCE) / (_CERTAIN - _CHANCE), 0.0), 1.0)
    return certainty * min(total / variance, 0.5) + 0.0


def horizon_factor(correlation: float, days: int) -> float:
    """Return the root of the variance ratio of a series with this autocorrelation at one lag.

    >>> horizon_factor(0.2, 1), round(horizon_factor(0.2, 10), 3)
    (1.0, 1.166)
    """
    return math.sqrt(1 + 2 * correlation * (1 - 1 / days))
