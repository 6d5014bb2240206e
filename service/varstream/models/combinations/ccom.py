"""CCOM: the weights whose hits come closest to the right rate and to independence.

Halbleib and Pohlmeier (2012), equation 2.7: the method of moments on E[(H - p) Z] = 0, where H is
the hit and Z holds 1, yesterday's hit and, with more than two members, their VaRs. H is smoothed
by a logistic function, as there. Three things differ:

- Gauss-Newton steps from fixed starts stand in for simulated annealing, to be deterministic.
- The moments are weighted by the variance that they have under a correct model, whose hits are
  independent. An estimate from a handful of hits can be singular.
- Many weights meet the moments about equally well, so a penalty picks the most even.
"""

import math

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.combinations.weighted import Weighted
from varstream.models.fitting.estimate import unit_of
from varstream.models.fitting.optimize import Space, search
from varstream.models.tails.empirical import Empirical

# For a squared weight, against a statistic that is about chi-square. With more than two members
# there are enough weights to chase single hits, and a slight penalty lets them.
_PAIR_PENALTY, _PENALTY = 0.01, 1.0
_BANDWIDTH = 0.5  # root mean squares, over the cube root of the days


class CoverageWeighted(Weighted):
    def weigh(self, losses: Floats, var: Floats, confidence: float) -> Floats:
        unit, members = unit_of(losses), var.shape[1]
        moments = Moments(losses / unit, var / unit, confidence)
        starts = [
            [Empirical((var @ weights - losses) / unit).var(confidence), *weights[:-1]]
            for weights in (np.full(members, 1 / members), *np.eye(members))
        ]
        space = Space((), [-math.inf] * members, [math.inf] * members, starts)
        found = search(moments.objective, space)
        found[0] *= unit
        return found


class Moments:
    def __init__(self, losses: Floats, var: Floats, confidence: float) -> None:
        days, members = var.shape
        bandwidth = _BANDWIDTH / days ** (1 / 3)
        self._rate = rate = 1 - confidence
        self._excess = (losses - var[:, -1]) / bandwidth
        self._design = np.vstack([np.ones(days), (var[:, :-1] - var[:, -1:]).T]) / bandwidth
        self._fixed = np.vstack([np.ones(days), *(var.T if members > 2 else ())])[:, 1:]
        # Under a correct model yesterday's hit, less its mean, is uncorrelated with the rest.
        variance = np.zeros((len(self._fixed) + 1,) * 2)
        variance[0, 0] = (days - 1) * rate * confidence
        variance[1:, 1:] = self._fixed @ self._fixed.T
        self._weighting = np.linalg.pinv(rate * confidence * variance, 1e-10, hermitian=True)
        penalty = _PENALTY if members > 2 else _PAIR_PENALTY
        self._even, self._penalty = 1 / members, penalty * np.diag(np.arange(members) > 0)

    def objective(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Return half the weighted square of the moments, its slopes and curvature."""
        hits = (1 + np.tanh((self._excess - point @ self._design) / 2)) / 2
        hit_slopes, surprises = self._design * (hits * (hits - 1)), hits - self._rate
        instruments = np.vstack([surprises[:-1], self._fixed])
        moments = instruments @ surprises[1:]
        slopes = instruments @ hit_slopes[:, 1:].T
        slopes[0] += hit_slopes[:, :-1] @ surprises[1:]
        weighted, uneven = self._weighting @ moments, self._penalty @ (point - self._even)
        return (
            float(moments @ weighted + uneven @ (point - self._even)) / 2,
            weighted @ slopes + uneven,
            slopes.T @ self._weighting @ slopes + self._penalty,
        )
