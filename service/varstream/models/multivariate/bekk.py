"""Full BEKK(p,1) of Engle and Kroner (1995), as in Pojarliev and Polasek, equation 10.

H(t) = A0 A0' + sum of Ai e(t-i) e(t-i)' Ai' + B H(t-1) B', for i up to p, with normal errors.
Before the window, e e' and H are its mean outer product. An absent member's return is zero.
"""

import math
from itertools import product
from typing import ClassVar

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.estimate import Estimate, FitError, unit_of
from varstream.models.jit.decorators import compiled
from varstream.models.multivariate.base import CovarianceModel, standard_errors
from varstream.models.multivariate.ewma_covariance import Indices

MOST_MEMBERS = 5
"""BEKK(2,1) then has 90 parameters."""


class Bekk(CovarianceModel):
    p: ClassVar[int] = 1

    def __init__(self, window: Floats) -> None:
        from scipy.optimize import minimize

        started = (np.cumsum(~np.isnan(window), axis=0) > 0).all(axis=1)
        returns = np.nan_to_num(window[started])
        # In units of each member's own root mean square, which any BEKK can be put in.
        self._units = np.array([unit_of(column) for column in returns.T])
        self._scaled = returns / self._units
        outer = self._scaled[:, :, np.newaxis] * self._scaled[:, np.newaxis]
        mean, size = outer.mean(axis=0), len(self._units)
        if np.linalg.eigvalsh(mean)[0] < 1e-8:
            raise FitError("one member is a combination of the others")
        self._outer = np.concatenate([[mean] * self.p, outer])
        self._free = np.ones((self.p + 2, size, size), bool)
        self._free[0] = np.tri(size, dtype=bool)
        weights = [0.05 / self.p] * self.p + [0.92]
        start = [np.linalg.cholesky(0.03 * mean), *(np.sqrt(w) * np.eye(size) for w in weights)]
        with np.errstate(all="ignore"):
            found = minimize(self._objective, np.array(start)[self._free], jac=True, method="BFGS")
        self._terms = self._to_parameters(found.x)
        self._terms[1:] *= np.copysign(1, self._terms[1:, :1, :1])  # a sign is not identified
        self._terms[0] *= np.copysign(1, self._terms[0].diagonal())
        self._next = _path(self._terms, self._outer)[-1]
        self._recent = self._outer[-self.p :]

    def _to_parameters(self, point: Floats) -> Floats:
        terms = np.zeros(self._free.shape)
        terms[self._free] = point
        return terms

    def _objective(self, point: Floats) -> tuple[float, Floats]:
        """Return minus the mean log-likelihood, and its gradient by the adjoint recursion."""
        terms, days = self._to_parameters(point), len(self._scaled)
        path = _path(terms, self._outer)
        try:
            inverses, (signs, logs) = np.linalg.inv(path[1:-1]), np.linalg.slogdet(path[1:-1])
        except np.linalg.LinAlgError:
            return math.inf, np.zeros_like(point)
        solved = np.einsum("tij,tj->ti", inverses, self._scaled)
        constant = self._scaled.size * math.log(2 * math.pi)
        value = float(constant + logs.sum() + (solved * self._scaled).sum()) / 2 / days
        if not (math.isfinite(value) and signs.min() > 0):
            return math.inf, np.zeros_like(point)
        direct = (inverses - solved[:, :, np.newaxis] * solved[:, np.newaxis]) / 2 / days
        adjoint = _recur(np.ascontiguousarray(direct[::-1]), terms[-1].T.copy())[::-1]
        lagged = [self._outer[self.p - lag :][:days] for lag in range(1, self.p + 1)]
        gradient = [adjoint.sum(axis=0) @ terms[0]] + [
            (adjoint @ term @ before).sum(axis=0)
            for term, before in zip(terms[1:], [*lagged, path[:days]], strict=True)
        ]
        return value, 2 * np.array(gradient)[self._free]

    def update(self, returns: Floats) -> None:
        scaled, beta = np.nan_to_num(returns) / self._units, self._terms[-1]
        self._recent = np.concatenate([self._recent[1:], [np.outer(scaled, scaled)]])
        self._next = _drives(self._terms, self._recent)[0] + beta @ self._next @ beta.T

    def matrix(self, members: Indices) -> Floats:
        matrix = (self._next + self._next.T) / 2 * np.outer(self._units, self._units)
        return np.asarray(matrix[np.ix_(members, members)])

    def estimate(self, names: list[str], window: Floats) -> Estimate:
        point, days, step = self._terms[self._free], len(self._scaled), 1e-5
        bend = [
            self._objective(point + nudge)[1] - self._objective(point - nudge)[1]
            for nudge in step * np.eye(len(point))
        ]
        errors = standard_errors(days * (np.array(bend) + np.array(bend).T) / (4 * step))
        rows, columns = self._units[:, np.newaxis], np.ones(len(self._units))
        units = np.array([rows * columns, *[rows / self._units] * (self.p + 1)])[self._free]
        matrices = ["A0", *(f"A{lag + 1}" for lag in range(self.p)), "B1"]
        cells = zip(product(matrices, names, names), self._free.flat, strict=True)
        labels = [f"{matrix}[{row},{column}]" for (matrix, row, column), free in cells if free]
        return Estimate(
            dict(zip(labels, (point * units).tolist(), strict=True)),
            {k: e and e * u for k, e, u in zip(labels, errors, units.tolist(), strict=True)},
            -days * (self._objective(point)[0] + float(np.log(self._units).sum())),
            days,
        )


class Bekk21(Bekk):
    p: ClassVar[int] = 2


def _drives(terms: Floats, outer: Floats) -> Floats:
    """Return all of H but the term in B, on each day after `outer`'s first p, and the next."""
    order = len(terms) - 2
    drives = terms[0] @ terms[0].T
    for lag in range(1, order + 1):
        drives = drives + terms[lag] @ outer[order - lag : len(outer) + 1 - lag] @ terms[lag].T
    return np.asarray(drives)


def _path(terms: Floats, outer: Floats) -> Floats:
    """Return H before the window, on each of its days, and on the day after."""
    return _recur(np.concatenate([outer[:1], _drives(terms, outer)]), terms[-1].copy())


@compiled
def _recur(drives: Floats, beta: Floats) -> Floats:
    """Return X(t) = drive(t) + beta X(t-1) beta'."""
    path, size = drives.copy(), len(beta)
    half = np.empty((size, size))
    for day in range(1, len(path)):
        for i in range(size):
            for j in range(size):
                half[i, j] = 0.0
                for k in range(size):
                    half[i, j] += beta[i, k] * path[day - 1, k, j]
        for i in range(size):
            for j in range(size):
                for k in range(size):
                    path[day, i, j] += half[i, k] * beta[j, k]
    return path
