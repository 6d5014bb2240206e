"""The skewed t distribution of Hansen (1994), with zero mean and unit variance.

For degrees eta and skew lambda, f(z) = b c (1 + y^2 / (eta - 2))^(-(eta + 1) / 2), where
y = (b z + a) / (1 - lambda) left of the mode and (b z + a) / (1 + lambda) right of it,
c = Gamma((eta + 1) / 2) / (sqrt(pi (eta - 2)) Gamma(eta / 2)), a = 4 lambda c (eta - 2) / (eta - 1)
and b^2 = 1 + 3 lambda^2 - a^2. Without skew it is Student's t, scaled to unit variance.

scipy is imported where it is used, since it is slow to load and the default models do without.
"""

import math

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.jit.decorators import compiled, jitable


class SkewedT:
    """
    >>> round(SkewedT(5, -0.3).var(0.99), 6), round(SkewedT(5, -0.3).es(0.975), 6)
    (3.079767, 3.240816)
    """

    def __init__(self, degrees: float, skew: float) -> None:
        self._degrees, self._skew = degrees, skew
        self._a, self._b, self._c = _constants(degrees, skew)

    def var(self, confidence: float) -> float:
        side, quantile = self._locate(1 - confidence)
        return (self._a - side * quantile) / self._b

    def es(self, confidence: float) -> float:
        side, quantile = self._locate(1 - confidence)
        moment = side * side * self._moment(quantile)
        if quantile > 0:
            moment += ((1 - self._skew) ** 2 - side * side) * self._moment(0)
        return (self._a - moment / (1 - confidence)) / self._b

    def downside(self) -> float:
        """Return E[z^2; z < 0], from the partial moments of y up to the second."""
        from scipy.special import stdtr

        if self._skew > 0:
            return 1 - SkewedT(self._degrees, -self._skew).downside()
        eta, a, side = self._degrees, self._a, 1 - self._skew
        y = a / side
        share, first = float(stdtr(eta, y * math.sqrt(eta / (eta - 2)))), self._moment(y)
        second = share + y * first * (eta - 1) / (eta - 2)
        return side * (side * side * second - 2 * a * side * first + a * a * share) / self._b**2

    def _locate(self, probability: float) -> tuple[float, float]:
        """Return 1 -+ lambda on the side of a quantile, and its y."""
        from scipy.special import stdtrit

        eta, left = self._degrees, (1 - self._skew) / 2
        side = 1 - self._skew if probability < left else 1 + self._skew
        level = probability / side if probability < left else 0.5 + (probability - left) / side
        return side, float(stdtrit(eta, level)) * math.sqrt((eta - 2) / eta)

    def _moment(self, y: float) -> float:
        """Return E[Y; Y < y] for Student's t of unit variance."""
        eta = self._degrees
        return -self._c * (eta - 2) / (eta - 1) * math.pow(1 + y * y / (eta - 2), (1 - eta) / 2)


@jitable
def _constants(eta: float, skew: float) -> tuple[float, float, float]:
    """Return a, b and c."""
    c = math.exp(math.lgamma((eta + 1) / 2) - math.lgamma(eta / 2)) / math.sqrt(math.pi * (eta - 2))
    a = 4 * skew * c * (eta - 2) / (eta - 1)
    return a, math.sqrt(1 + 3 * skew * skew - a * a), c


@compiled
def log_density(shocks: Floats, eta: float, skew: float) -> tuple[float, Floats]:
    """Return the sum of ln f(z), and each term's slopes in z, the degrees and the skew, by row."""
    a, b, c = _constants(eta, skew)
    log_c_by_eta = (_digamma((eta + 1) / 2) - _digamma(eta / 2) - 1 / (eta - 2)) / 2
    a_by_eta = a * (log_c_by_eta + 1 / (eta - 2) - 1 / (eta - 1))
    a_by_skew = 4 * c * (eta - 2) / (eta - 1)
    b_by_eta, b_by_skew = -a * a_by_eta / b, (3 * skew - a * a_by_skew) / b

    slopes, bases = np.empty((3, len(shocks))), np.empty(len(shocks))
    by_shock, by_eta, by_skew = slopes[0], slopes[1], slopes[2]
    for day in range(len(shocks)):
        shock = shocks[day]
        sign = math.copysign(1.0, b * shock + a)
        narrowing = 1 / (1 + skew) if sign > 0 else 1 / (1 - skew)
        y = (b * shock + a) * narrowing
        bases[day] = 1 + y * y / (eta - 2)
        pull = (eta + 1) / (eta - 2) * y / bases[day]
        sided = pull * narrowing
        by_shock[day] = -b * sided
        by_eta[day] = pull * y * (0.5 / (eta - 2)) - sided * (b_by_eta * shock + a_by_eta)
        by_skew[day] = b_by_skew / b - sided * (b_by_skew * shock + a_by_skew - y * sign)
    kernels = 0.0
    for day in range(len(shocks)):  # apart, since a logarithm keeps a loop to one day at a time
        kernel = math.log(bases[day])
        kernels += kernel
        by_eta[day] += b_by_eta / b + log_c_by_eta - kernel / 2
    return len(shocks) * math.log(b * c) - (eta + 1) / 2 * kernels, slopes


@jitable
def _digamma(x: float) -> float:
    """Return the slope of ln Gamma (Abramowitz and Stegun, 1964, 6.3.5 and 6.3.18).

    >>> round(_digamma(1.0), 12)
    -0.577215664902
    """
    below = 0.0
    while x < 20:
        below, x = below + 1 / x, x + 1
    s = 1 / (x * x)
    return math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240))) - below
