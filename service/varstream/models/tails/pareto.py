"""Extreme value theory: a sample whose largest losses follow a generalised Pareto law."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from varstream.models.arrays import Floats
from varstream.models.fitting.optimize import converged, minimize
from varstream.models.jit.decorators import compiled
from varstream.models.tails.base import Distribution, Tail
from varstream.models.tails.empirical import Empirical, beyond

HILL_FRACTION = 0.025

_FEWEST = 10  # losses in a tail
_NEARLY_ZERO = 1e-7  # stands in for a shape of zero, by which the formulas divide
# The shape and the log of the scale. Below a shape of -0.5 the likelihood is irregular, and above
# 0.5 a shock would have no variance.
_LOWER, _UPPER, _START = (-0.45, -20.0), (0.5, 20.0), (0.1, 0.0)
_HEAVIEST = 0.9  # of 1 / alpha, since at 1 the ES is infinite


class Spliced(NamedTuple):
    """The sample up to a threshold u, and beyond it P(loss > u + x) = s (1 + xi x / beta)^(-1/xi).

    s is the share of the losses beyond u, xi the shape and beta the scale (McNeil and Frey, 2000).
    """

    sample: Empirical
    peaks: int
    shape: float
    scale: float

    def var(self, confidence: float) -> float:
        odds = self._odds(confidence)
        if odds <= 1:
            return self.sample.var(confidence)
        shape = self.shape or _NEARLY_ZERO
        return self._threshold + self.scale * math.expm1(shape * math.log(odds)) / shape

    def es(self, confidence: float) -> float:
        odds, var = self._odds(confidence), self.var(confidence)
        if odds > 1:
            return var + (self.scale + self.shape * (var - self._threshold)) / (1 - self.shape)
        seen = float(self.sample.losses[: self.peaks].mean()) - self._threshold
        return self.sample.es(confidence) + odds * (self.scale / (1 - self.shape) - seen)

    @property
    def _threshold(self) -> float:
        return float(self.sample.losses[self.peaks])

    def _odds(self, confidence: float) -> float:
        return self.peaks / (len(self.sample.losses) * (1 - confidence))


def _peaks(sample: Empirical, fraction: float) -> int:
    """Count the losses beyond the threshold, without those that tie with it."""
    losses = sample.losses
    return int((losses > losses[max(beyond(len(losses), 1 - fraction), _FEWEST)]).sum())


def hill(sample: Empirical, fraction: float) -> Spliced | None:
    """Fit a power law: 1 / alpha is the mean of ln(loss / u) beyond u (Hill, 1975).

    It is the generalised law with shape 1 / alpha and scale u / alpha. There is none unless the
    threshold is a loss and some losses exceed it.
    """
    peaks = _peaks(sample, fraction)
    threshold = float(sample.losses[peaks])
    if not peaks or threshold <= 0:
        return None
    shape = min(float(np.log(sample.losses[:peaks]).mean()) - math.log(threshold), _HEAVIEST)
    return Spliced(sample, peaks, shape, shape * threshold)


class ExtremeValue(Tail):
    """Fits the largest `fraction` of the losses among the shocks, by maximum likelihood."""

    fraction: float = Field(default=0.1, gt=0, le=0.5)

    def distribution(self, shape: Floats, shocks: Floats) -> Distribution:
        sample = Empirical(shocks)
        peaks = _peaks(sample, self.fraction)
        if not peaks:
            return sample
        excesses = sample.losses[:peaks] - sample.losses[peaks]
        unit = float(excesses.sum()) / peaks
        found, log_scale = converged(*_search(excesses / unit)).tolist()
        return Spliced(sample, peaks, found, unit * math.exp(log_scale))


@compiled
def _search(excesses: Floats) -> tuple[Floats, float]:
    starts, lower, upper = np.array((_START,)), np.array(_LOWER), np.array(_UPPER)
    return minimize(_objective, excesses, starts, lower, upper, False, 0.0)


@compiled
def _objective(point: Floats, excesses: Floats) -> tuple[float, Floats, Floats]:
    """Return the sum of ln beta + (1 + 1 / xi) ln(1 + xi x / beta), its slopes and information."""
    shape, log_scale = math.copysign(max(abs(point[0]), _NEARLY_ZERO), point[0]), point[1]
    count, shrink = len(excesses), math.exp(-log_scale)
    logs = ratios = 0.0
    for excess in excesses:
        scaled = excess * shrink
        logs += math.log1p(shape * scaled)
        ratios += scaled / (1 + shape * scaled)
    gradient = (1 + 1 / shape) * ratios - logs / (shape * shape), count - (1 + shape) * ratios
    weight = count / (1 + shape) / (1 + 2 * shape)
    information = (2 * weight, weight), (weight, (1 + shape) * weight)
    return count * log_scale + (1 + 1 / shape) * logs, np.array(gradient), np.array(information)
