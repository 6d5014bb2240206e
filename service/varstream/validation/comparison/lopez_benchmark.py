"""Lopez's (1998, section III) benchmark for the magnitude loss."""

import math

import numpy as np
from scipy.special import ndtri

from varstream.models.arrays import Floats, mean_square
from varstream.validation.hits import is_hit
from varstream.validation.losses import magnitude_losses
from varstream.validation.simulation import Draws


def magnitude_quantile(realized: Floats, var: Floats, confidence: float, scale: float) -> float:
    """Return the share of simulated scores below the model's; he looks closer above 0.8.

    The simulated returns are independent and normal with the sample's variance, and their VaR
    is the true one.
    """
    draws = Draws(is_hit(realized, var), 1 - confidence)
    volatility = math.sqrt(mean_square(realized))
    run = np.nonzero(draws.real)[0]
    beyond = volatility * ndtri(draws.rate * (1 - draws.generator.random(len(run))))
    losses = magnitude_losses(beyond, -volatility * ndtri(draws.rate), scale)
    scores = np.bincount(run, losses, len(draws.places))
    return float((scores < magnitude_losses(realized, var, scale).sum()).mean())
