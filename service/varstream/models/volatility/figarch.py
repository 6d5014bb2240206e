"""FIGARCH(1, d, 1) of Baillie, Bollerslev and Mikkelsen (1996), whose memory fades as a power.

h(t) = omega / (1 - beta) + sum of lambda_k e(t-k)^2 for k up to the truncation, where
lambda(L) = 1 - (1 - psi L) (1 - L)^d / (1 - beta L). The paper's phi is called psi here, since the
AR(1) mean has a phi. No lambda is negative while psi <= (1 - d) / 2 and beta <= d + psi.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from varstream.models.arrays import Floats, Table, mean_square, recur
from varstream.models.fitting.optimize import Space
from varstream.models.model import Observations
from varstream.models.volatility.base import LEAST_OMEGA, Volatility, all_or_none

_NAMES = ("omega", "psi", "d", "beta")
_YEAR = 250
# omega / (1 - beta), psi's share of its room, d, and beta's share of its room.
_STARTS = ((0.05, 0.5, 0.4, 0.8), (0.05, 0.5, 0.9, 0.95), (0.3, 0.2, 0.15, 0.2))


class Figarch(Volatility):
    """The state is the variance of each day ahead, and then the four parameters."""

    truncation: int = Field(default=1000, ge=2, le=10_000)
    omega: float | None = Field(default=None, ge=0, le=1e100)
    psi: float | None = Field(default=None, ge=0)
    d: float | None = Field(default=None, ge=0, lt=1)
    beta: float | None = Field(default=None, ge=0, lt=1)

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        all_or_none(self, _NAMES)
        _, psi, d, beta = self._terms(np.empty(0))
        if psi > (1 - d) / 2 or beta > d + psi:
            raise ValueError("psi must be at most (1 - d) / 2, and beta at most d + psi")
        return self

    @property
    def fitted(self) -> bool:
        return self.omega is None

    @property
    def warm_up(self) -> int:
        return 0 if self.fitted else min(self.truncation, _YEAR)

    @property
    def memory(self) -> int:
        return self.truncation

    def width(self, days: int) -> int:
        return days + len(_NAMES)

    def advance(self, states: Table, new: Observations) -> None:
        days = states.shape[1] - len(_NAMES)
        for row in new.rows:
            fitted = states[row, days:] if self.fitted else np.empty(0)
            states[row] = self.start(fitted, new.history(row), days)

    def expected(self, states: Table, days: int, downside: Floats) -> Table:
        return states[:, :days]

    def start(self, fitted: Floats, residuals: Floats, days: int) -> Sequence[float]:
        omega, psi, d, beta = terms = self._terms(fitted)
        size, weights = self.truncation, self._weights(psi, d, beta)[::-1]
        squares = np.append(self._squares(residuals[-size:])[-size:], np.empty(days))
        for day in range(size, len(squares)):  # a square to come is expected to be its variance
            squares[day] = omega / (1 - beta) + (weights * squares[day - size : day]).sum()
        return *squares[size:].tolist(), *terms

    def variances(self, fitted: Floats, residuals: Floats) -> Floats:
        omega, psi, d, beta = self._terms(fitted)
        weighted = self._weigh(self._weights(psi, d, beta), residuals)
        return omega / (1 - beta) + np.maximum(weighted, 0)

    def slopes(self, fitted: Floats, residuals: Floats, variances: Floats) -> Floats:
        omega, psi, d, beta = self._terms(fitted)
        ratios = self._ratios(d)
        harmonic = np.append(0.0, (1 / (d - np.arange(1, self.truncation))).cumsum())
        by_d = ratios * (1 + d * harmonic)
        drives = (
            -_before(d * ratios, -1.0),
            by_d - psi * _before(by_d, 0.0),
            _before(self._weights(psi, d, beta), -1.0),
        )
        weighted = self._weigh(np.array([recur(x, beta, 0.0, 0.0) for x in drives]), residuals)
        weighted[2] += omega / (1 - beta) ** 2
        return np.vstack([np.full(len(residuals), 1 / (1 - beta)), weighted[:, :-1]])

    def space(self, unit: float) -> Space:
        def to_parameters(point: Floats) -> tuple[Floats, Floats]:
            level, psi_share, d, beta_share = point
            by_level, by_psi_share, by_d, by_beta_share = np.eye(4)
            psi = psi_share * (1 - d) / 2
            psi_slopes = ((1 - d) * by_psi_share - psi_share * by_d) / 2
            beta = beta_share * (d + psi)
            beta_slopes = (d + psi) * by_beta_share + beta_share * (by_d + psi_slopes)
            omega_slopes = unit**2 * ((1 - beta) * by_level - level * beta_slopes)
            parameters = np.array([unit**2 * level * (1 - beta), psi, d, beta])
            return parameters, np.array([omega_slopes, psi_slopes, by_d, beta_slopes])

        if not self.fitted:
            return Space()
        return Space(_NAMES, (LEAST_OMEGA, 0, 0, 0), (1e6, 1, 1 - 1e-8, 1), _STARTS, to_parameters)

    def _terms(self, fitted: Floats) -> list[float]:
        return fitted.tolist() or [getattr(self, name) or 0.0 for name in _NAMES]

    def _ratios(self, d: float) -> Floats:
        """Return delta_k / d, where (1 - L)^d = 1 - sum of delta_k L^k."""
        lags = np.arange(1, self.truncation)
        return np.append(1.0, ((lags - d) / (lags + 1)).cumprod())

    def _weights(self, psi: float, d: float, beta: float) -> Floats:
        """Return lambda_k = beta lambda_k-1 + delta_k - psi delta_k-1; both are -1 at k = 0."""
        deltas = d * self._ratios(d)
        return np.maximum(recur(deltas - psi * _before(deltas, -1.0), beta, 0.0, -1.0), 0)

    def _squares(self, residuals: Floats) -> Floats:
        return np.append(np.full(self.truncation, mean_square(residuals)), residuals * residuals)

    def _weigh(self, weights: Floats, residuals: Floats) -> Floats:
        """Sum the weighted past squares of each day and the day after the last, by FFT."""
        squares = self._squares(residuals)
        size = -(-len(squares) // 512) * 512  # has only small factors
        spectrum = np.fft.rfft(weights, size) * np.fft.rfft(squares, size)
        return np.fft.irfft(spectrum, size)[..., self.truncation - 1 : len(squares)]


def _before(values: Floats, first: float) -> Floats:
    return np.append(first, values[:-1])
