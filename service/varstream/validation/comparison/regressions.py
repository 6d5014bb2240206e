"""Tests that compare forecasts with one another, and with squared returns."""

import math
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats
from varstream.validation.backtests.coverage import Significance


class PaganSchwert(NamedTuple):
    intercept: float
    intercept_t: float
    slope: float
    slope_t: float
    r_squared: float


def diebold_mariano(losses: Floats, best: Floats, horizon: int) -> Significance | None:
    """Return the mean difference over its standard error, two-sided (Diebold and Mariano, 1995).

    The variance is Newey and West's (1987), with 4 (T / 100)^(2/9) lags and two more for each day
    by which windows overlap. There is no verdict on a short sample or a constant difference.
    """
    days, size = len(losses), float(np.abs(losses - best).max())
    lags = int(4 * (days / 100) ** (2 / 9)) + 2 * (horizon - 1)
    if days < 4 * (lags + 1) or not size:
        return None
    differences = (losses - best) / size
    centred = differences - differences.mean()
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    if variance <= 1e-20 * days:
        return None
    statistic = float(differences.sum() / math.sqrt(variance))
    return Significance(statistic, math.erfc(abs(statistic) / math.sqrt(2)))


def pagan_schwert(realized: Floats, volatility: Floats) -> PaganSchwert | None:
    """Fit r^2 = a + b h by least squares (Pagan and Schwert, 1990); ideally a = 0 and b = 1.

    The t-statistics are the classical ones against zero, as in Pojarliev and Polasek's Table 2.
    """
    days, unit = len(realized), float(volatility.max())
    if days < 3 or not unit:
        return None
    squares, variances = np.square(realized / unit), np.square(volatility / unit)
    x, y = variances - variances.mean(), squares - squares.mean()
    if (spread := float(x @ x)) < 1e-20:
        return None
    slope = float(x @ y) / spread
    if not (unexplained := float(np.square(y - slope * x).sum())):
        return None
    intercept, noise = float(squares.mean() - slope * variances.mean()), unexplained / (days - 2)
    return PaganSchwert(
        intercept * unit * unit,
        intercept / math.sqrt(noise * (1 / days + variances.mean() ** 2 / spread)),
        slope,
        slope / math.sqrt(noise / spread),
        1 - unexplained / float(y @ y),
    )
