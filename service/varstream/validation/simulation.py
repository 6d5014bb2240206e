"""Monte Carlo p-values, from simulated hit sequences of a correct model."""

import math
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Floats

Flags = NDArray[np.bool_]
Places = NDArray[np.int64]

RUNS = 999
TIE = 1e-9
"""Statistics this close differ only by rounding."""


class Finding(NamedTuple):
    """The result of one statistical test."""

    statistic: float
    p_value: float
    """From the asymptotic distribution."""
    finite_p: float
    """Exact or simulated, for the sample's own length."""


class Draws:
    """RUNS simulated hit sequences as long as `hits`, with independent hits at `rate`.

    The generator is seeded from the observed hits, so the same data always give the same p-values.
    A fixed seed would do that too, but one unlucky set of draws would then bias every test.
    """

    def __init__(self, hits: Flags, rate: float) -> None:
        self.days, self.rate = len(hits), rate
        self.generator = np.random.default_rng([self.days, zlib.crc32(hits.tobytes())])
        expected = self.days * rate
        most = min(math.ceil(expected + 6 * math.sqrt(expected)) + 6, self.days)
        self.places: Places = self.generator.geometric(rate, (RUNS, most)).cumsum(axis=1) - 1
        """A row for each sequence, with the day indices of its hits in increasing order."""
        self.real: Flags = self.places < self.days
        """Marks the entries of `places` that fall within the sample. The others are padding."""


def places_of(hits: Flags) -> Places:
    """Return the observed hits in the form of `Draws.places`."""
    return np.append(np.flatnonzero(hits), len(hits))[np.newaxis]


def simulated_p(observed: float, simulated: Floats) -> float:
    """Return the Monte Carlo p-value, (1 + simulated at least as large) / (1 + runs).

    A test that uses it rejects a correct model no more often than its nominal level (Dufour, 2006).
    """
    return (1 + int((simulated >= observed - TIE).sum())) / (1 + len(simulated))
