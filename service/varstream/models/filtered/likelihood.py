"""Maximum likelihood for any mean, volatility and tail together.

A day adds ln f(z) - ln h / 2, for the density f of z = e / sqrt(h). A tail that is read from the
residuals takes the normal density, which makes this a quasi-likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, side_by_side
from varstream.models.fitting.estimate import Estimate, unit_of
from varstream.models.fitting.optimize import Space, joined, search
from varstream.models.mean import Mean
from varstream.models.tails.base import Tail
from varstream.models.volatility.base import Volatility

_FLOOR = 1e-14  # of the mean square, added to a variance that a peg has let fade to nothing
_MEAN_STEP = 1e-4
_HESSIAN_STEP = 1e-5


class Parameters(NamedTuple):
    """Those that were fitted, in the order of their names."""

    volatility: Floats
    mean: Floats
    tail: Floats


class Likelihood:
    def __init__(self, returns: Floats, mean: Mean, volatility: Volatility, tail: Tail) -> None:
        self._returns, self._mean, self._tail = returns, mean, tail
        self._unit = unit_of(returns)
        self._volatility, self._selected = volatility.select_hyperparameters(returns, tail)
        self._parts = self._volatility.space(self._unit), mean.space(self._unit), tail.space()
        self._slices = side_by_side(len(part.names) for part in self._parts)

    @property
    def space(self) -> Space:
        return joined(*self._parts)

    def maximum(self) -> Floats:
        if not any(part.names for part in self._parts):
            return np.empty(0)
        point = self._volatility.compiled_maximum(
            self._returns / self._unit, self._mean, self._tail
        )
        return search(self.objective, self.space) if point is None else point

    def fit(self) -> Parameters:
        point = self.maximum()
        volatility, mean, tail = (
            part.to_parameters(point[at])[0] if part.names else point[at]
            for part, at in zip(self._parts, self._slices, strict=True)
        )
        if self._selected:
            volatility = np.append(volatility, list(self._selected.values()))
        return Parameters(volatility, mean, tail)

    def objective(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Return the negative log-likelihood of the returns over their unit, and its slopes.

        The curvature is Fisher's information for the normal density, and otherwise the outer
        product of the scores (Berndt, Hall, Hall and Hausman, 1974).
        """
        (own, own_slopes), (mean, _), (shape, shape_slopes) = self._to_parameters(point)
        residuals, variances = self._path(own, mean)
        floored = variances + _FLOOR * self._unit**2
        deviations = np.sqrt(floored)
        shocks = residuals / deviations
        density, by_shock, by_shape = self._tail.log_density(shocks, shape)
        value = float(np.log(deviations / self._unit).sum()) - density

        # The slopes of ln h, and of e over sqrt(h), with one row a coordinate.
        spread = np.zeros((len(point), len(shocks)))
        of_volatility, of_mean, of_tail = self._slices
        if len(own):
            spread[of_volatility] = own_slopes.T @ self._volatility.slopes(
                own, residuals, variances
            )
        shift = np.empty((len(mean), len(shocks)))
        for row, step in enumerate(_MEAN_STEP * np.eye(len(mean))):
            # h is quadratic in the mean's parameters, so a central difference is its slope.
            above, below = (
                self._path(own, self._parts[1].to_parameters(point[of_mean] + each)[0])
                for each in (step, -step)
            )
            shift[row] = (above[0] - below[0]) / (2 * _MEAN_STEP) / deviations
            spread[len(own) + row] = (above[1] - below[1]) / (2 * _MEAN_STEP)
        spread /= floored

        scores = spread * (0.5 + 0.5 * shocks * by_shock)
        scores[of_mean] -= shift * by_shock
        scores[of_tail] = -shape_slopes.T @ by_shape
        if self._tail.normal_likelihood:
            information = 0.5 * (spread @ spread.T)
            information[of_mean, of_mean] += shift @ shift.T
        else:
            information = scores @ scores.T
        return value, scores.sum(axis=1), information

    def estimate(self) -> Estimate:
        """Return the parameters, with standard errors from the Hessian."""
        point, names = self.maximum(), self.space.names
        values = np.concatenate([values for values, _ in self._to_parameters(point)])
        errors = self._standard_errors(point).tolist()
        days = len(self._returns) - (self._mean is Mean.AR1)
        return Estimate(
            parameters=self._selected | dict(zip(names, values.tolist(), strict=True)),
            standard_errors=dict.fromkeys(self._selected)
            | {name: error or None for name, error in zip(names, errors, strict=True)},
            log_likelihood=-self.objective(point)[0] - days * math.log(self._unit),
            observations=days,
        )

    def _to_parameters(self, point: Floats) -> list[tuple[Floats, Floats]]:
        return [
            part.to_parameters(point[at])
            for part, at in zip(self._parts, self._slices, strict=True)
        ]

    def _path(self, own: Floats, mean: Floats) -> tuple[Floats, Floats]:
        residuals = self._mean.residuals(self._returns, mean)
        return residuals, self._volatility.variances(own, residuals)[:-1]

    def _standard_errors(self, point: Floats) -> Floats:
        """Invert the Hessian of the coordinates within their bounds, and unfold it; else zero."""
        room = np.minimum(point - self.space.lower, self.space.upper - point)
        free = np.flatnonzero(room > 1e-9)
        hessian = np.empty((len(free), len(free)))
        for row, at in enumerate(free):
            step = np.eye(len(point))[at] * _HESSIAN_STEP * min(room[at], 1)
            change = self.objective(point + step)[1] - self.objective(point - step)[1]
            hessian[row] = change[free] / (2 * step[at])
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        if not np.all(curvatures > 0):
            return np.zeros(len(point))
        slopes = np.zeros((len(point), len(point)))
        for block, (_, part) in zip(self._slices, self._to_parameters(point), strict=True):
            slopes[block, block] = part
        spans = slopes[:, free] @ axes / np.sqrt(curvatures)
        return np.array([math.hypot(*span) for span in spans])
