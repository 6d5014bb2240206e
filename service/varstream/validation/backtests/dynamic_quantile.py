"""The out-of-sample dynamic quantile test of Engle and Manganelli (2004)."""

import numpy as np
from scipy.special import chdtrc

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import compiled
from varstream.validation.simulation import Draws, Finding, Flags, Places, places_of, simulated_p

LAGS = 4

_RIDGE = 1e-9  # lets a regressor that is all zeros drop out


def dynamic_quantile(hits: Flags, var: Floats, draws: Draws) -> Finding | None:
    """DQ = y'X (X'X)^-1 X'y / (p (1 - p)), where y is the hit less p.

    X holds the hits of the four days before, a constant and the VaR. The degrees of freedom are
    its rank. The simulation keeps the VaR as it is, and draws the hits anew.
    """
    if len(hits) <= 2 * (LAGS + 2):
        return None
    used = var[LAGS:] / (np.abs(var[LAGS:]).max() or 1.0)
    varies = used.std() > 1e-12
    fixed = np.zeros((2, len(hits) + LAGS + 1))
    fixed[0, LAGS : len(hits)] = 1
    fixed[1, LAGS : len(hits)] = (used - used.mean()) / used.std() if varies else 0
    observed = _products(places_of(hits), fixed, len(hits))
    statistic = float(_statistics(observed, draws.rate)[0])
    degrees = np.linalg.matrix_rank(observed[0, 1:, 1:], hermitian=True)
    simulated = _statistics(_products(draws.places, fixed, len(hits)), draws.rate)
    return Finding(statistic, float(chdtrc(degrees, statistic)), simulated_p(statistic, simulated))


def _products(places: Places, fixed: Floats, days: int) -> Floats:
    """Return each history's sums of products of: the hit, its lags, the constant and the VaR.

    Hits are rare, so the sums go over them and not over the days. `fixed` is zero on days outside
    the regression.
    """
    sums = np.zeros((len(places), LAGS + 3, LAGS + 3))
    sums[:, -2:, -2:] = fixed @ fixed.T
    _add_hits(places, fixed, days, sums)
    return sums


@compiled
def _add_hits(places: Places, fixed: Floats, days: int, sums: Floats) -> None:
    for run, index in np.ndindex(places.shape):
        hit = places[run, index]
        if hit < days:
            for lag in range(LAGS + 1):
                # The hit is the regressor `lag` on the day that many days after it.
                counts, var = fixed[0, hit + lag], fixed[1, hit + lag]
                for column, value in ((LAGS + 1, counts), (LAGS + 2, var)):
                    sums[run, lag, column] += value
                    sums[run, column, lag] += value
                sums[run, lag, lag] += counts
                for earlier in range(index - 1, -1, -1):
                    other = lag + hit - places[run, earlier]
                    if other > LAGS:
                        break
                    sums[run, lag, other] += counts
                    sums[run, other, lag] += counts


def _statistics(sums: Floats, rate: float) -> Floats:
    moments = sums[:, 1:, 0] - rate * sums[:, 1:, LAGS + 1]
    slopes = np.linalg.solve(sums[:, 1:, 1:] + _RIDGE * np.eye(LAGS + 2), moments[..., np.newaxis])
    explained: Floats = np.maximum((moments * slopes[..., 0]).sum(axis=1), 0)
    return explained / (rate * (1 - rate))
