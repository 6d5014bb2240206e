"""GARCH(p, q) of Bollerslev (1986), and its asymmetric form, up to the second order.

h(t) = omega + sum of (alpha_i + gamma_i [e(t-i) < 0]) e(t-i)^2 + sum of beta_j h(t-j), for i up to
p and j up to q (Pojarliev and Polasek, equations 4 and 6). Before the window, half of the
variance is taken to come from losses.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from varstream.models.arrays import Flags, Floats, Indices, Table, mean_square, recur
from varstream.models.fitting.optimize import Space, converged, joined
from varstream.models.jit.decorators import fused, kernel
from varstream.models.mean import Mean
from varstream.models.model import Observations
from varstream.models.tails.base import Tail
from varstream.models.tails.student import Student
from varstream.models.volatility.base import (
    LEAST_OMEGA,
    Volatility,
    all_or_none,
    effective_days,
    lagged,
    past_squares,
)
from varstream.models.volatility.garch.likelihood import impact
from varstream.models.volatility.garch.search import general_search, normal_search, to_parameters

ORDERS = ((1, 0), (2, 0), (1, 1), (2, 1), (1, 2), (2, 2))
_TERMS = ("omega", "alpha", "gamma", "beta", "alpha2", "gamma2", "beta2")
_VARIANCE, _CARRIED, _OMEGA = range(3)  # the columns of a state
_LARGEST = 1e280  # a skewed tail can take the persistence beyond 1, and variances must stay finite

# Persistence, and the residuals' share of it. Short or crash-ridden samples have several local
# maxima: the usual one, one of slow drift, and one that is nearly ARCH.
_STARTS = ((0.95, 0.08), (0.995, 0.01), (0.4, 0.6))


class Garch(Volatility):
    """Fitted unless all its parameters are given.

    The state is the next day's variance, what the second-order terms have already put into the
    variance of the day after, and the seven terms, of which those that it lacks are zero.
    """

    asymmetric: ClassVar[bool] = False

    p: int = Field(default=1, ge=1, le=2)
    q: int = Field(default=1, ge=0, le=2)
    omega: float | None = Field(default=None, ge=0, le=1e100)
    alpha: float | None = Field(default=None, ge=0)
    beta: float | None = Field(default=None, ge=0, lt=1)
    alpha2: float | None = Field(default=None, ge=0)
    beta2: float | None = Field(default=None, ge=0, lt=1)

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        for name, value in zip(_TERMS, self._given, strict=True):
            if value and name not in self.names:
                raise ValueError(f"with p = {self.p} and q = {self.q} there is no {name}")
        all_or_none(self, self.names)
        _, alpha, gamma, beta, alpha2, gamma2, beta2 = self._given
        if min(alpha + gamma, alpha2 + gamma2) < 0:
            raise ValueError("alpha + gamma must not be negative, or the variance can be")
        if alpha + alpha2 + (gamma + gamma2) / 2 + beta + beta2 > 1 or beta + beta2 >= 1:
            terms = "alpha + gamma / 2 + beta" if self.asymmetric else "alpha + beta"
            raise ValueError(f"{terms} must be at most 1, or the variance explodes")
        return self

    @cached_property
    def names(self) -> list[str]:
        lags = {"alpha": self.p, "gamma": self.p * self.asymmetric, "beta": self.q}
        return ["omega", *(name + lag for name in lags for lag in ("", "2")[: lags[name]])]

    @property
    def fitted(self) -> bool:
        return self.omega is None

    @property
    def warm_up(self) -> int:
        decay = (self.beta or 0) + (self.beta2 or 0)
        return effective_days(decay) * max(self.q, 1)

    def width(self, days: int) -> int:
        return _OMEGA + len(_TERMS)

    def advance(self, states: Table, new: Observations) -> None:
        if not self.fitted:
            states[new.rows, _OMEGA:] = self._given
        _advance(states, new.rows, new.returns, new.first)

    def expected(self, states: Table, days: int, downside: Floats) -> Table:
        variances = np.empty((len(states), days))
        _write_expected(states, downside, variances)
        return variances

    def variances(self, fitted: Floats, residuals: Floats) -> Floats:
        return _path(self._terms(fitted), residuals)

    def slopes(self, fitted: Floats, residuals: Floats, variances: Floats) -> Floats:
        terms, start = self._terms(fitted), mean_square(residuals)
        drives = [np.ones(len(residuals) + 1)]
        drives += [_multiplied(name, residuals) for name in self.names[1 : len(fitted) - self.q]]
        drives += [lagged(variances, start, lag + 1) for lag in range(self.q)]
        return np.array([recur(each[:-1], terms["beta"], terms["beta2"], 0.0) for each in drives])

    def start(self, fitted: Floats, residuals: Floats, days: int) -> Sequence[float]:
        terms = self._terms(fitted)
        variances = _path(terms, residuals)
        carried = impact(terms["alpha2"], terms["gamma2"], residuals[-1])
        return variances[-1], carried + terms["beta2"] * variances[-2], *terms.values()

    def space(self, unit: float) -> Space:
        if not self.fitted:
            return Space()
        mixing, starts = _layout(self.p, self.q, self.asymmetric)

        def parameters_at(point: Floats) -> tuple[Floats, Floats]:
            scaled = mixing.take([_TERMS.index(name) for name in self.names], axis=0)
            scaled[0, 0] = unit * unit
            return to_parameters(point, scaled)

        lower, upper = [0.0] * (len(self.names) - 1), [1.0] * (len(self.names) - 1)
        return Space(self.names, [LEAST_OMEGA, *lower], [1e6, *upper], starts, parameters_at)

    def compiled_maximum(self, returns: Floats, mean: Mean, tail: Tail) -> Floats | None:
        is_student = isinstance(tail, Student)
        if not self.fitted or max(self.p, self.q) > 1 or not (is_student or tail.normal_likelihood):
            return None
        plan = _plan(self.q, self.asymmetric, mean, tail if is_student else None)
        if mean is Mean.ZERO and not is_student:
            return converged(*normal_search(returns, *plan))
        given = tail.given() if isinstance(tail, Student) else np.empty(0)
        return converged(*general_search(*mean.regression(returns), *plan, given))

    @cached_property
    def _given(self) -> list[float]:
        return [vars(self).get(name) or 0.0 for name in _TERMS]

    def _terms(self, fitted: Floats) -> dict[str, float]:
        terms = dict(zip(_TERMS, self._given, strict=True))
        return terms | dict(zip(self.names, fitted.tolist(), strict=False))


class Gjr(Garch):
    """A loss adds gamma more of its square than a gain does."""

    asymmetric: ClassVar[bool] = True

    gamma: float | None = None
    gamma2: float | None = None

    def mirrored(self) -> Self:
        given: dict[str, float] = {}
        for lag in ("", "2"):
            if gamma := vars(self)[f"gamma{lag}"]:
                given |= {f"alpha{lag}": vars(self)[f"alpha{lag}"] + gamma, f"gamma{lag}": -gamma}
        return self.model_validate(self.model_dump() | given)


@kernel
def _advance(states: Table, rows: Indices, residuals: Floats, first: Flags) -> None:
    for row in rows:
        omega, alpha, gamma, beta, alpha2, gamma2, beta2 = states[row, _OMEGA:]
        residual = residuals[row]
        variance, carried = states[row - 1, _VARIANCE], states[row - 1, _CARRIED]
        if first[row]:  # its square stands for every earlier day
            square = residual * residual
            carried = (alpha2 + gamma2 / 2 + beta2) * square
            variance = omega + (alpha + gamma / 2 + beta) * square + carried
        states[row, _VARIANCE] = omega + impact(alpha, gamma, residual) + beta * variance + carried
        states[row, _CARRIED] = impact(alpha2, gamma2, residual) + beta2 * variance


@kernel
def _write_expected(states: Table, downside: Floats, variances: Table) -> None:
    """The term structure, by recursion: its closed form divides by zero at persistence 1."""
    for row in range(len(states)):
        variance, carried, omega, alpha, gamma, beta, alpha2, gamma2, beta2 = states[row]
        first_order = alpha + gamma * downside[row] + beta
        second_order = alpha2 + gamma2 * downside[row] + beta2
        for day in range(variances.shape[1]):
            variances[row, day] = variance
            following = min(omega + first_order * variance + carried, _LARGEST)
            variance, carried = following, second_order * variance


def _path(terms: dict[str, float], residuals: Floats) -> Floats:
    # A copy, since a read-only or strided array would be compiled for again.
    return _variances(residuals.copy(), mean_square(residuals), tuple(terms.values()))


@fused
def _variances(residuals: Floats, start: float, terms: tuple[float, ...]) -> Floats:
    """Run the recursion over a window, before which all is `start`."""
    omega, alpha, gamma, beta, alpha2, gamma2, beta2 = terms
    path = np.empty(len(residuals) + 1)
    carried = (alpha2 + gamma2 / 2 + beta2) * start
    path[0] = variance = omega + (alpha + gamma / 2 + beta) * start + carried
    for day, residual in enumerate(residuals):
        known = omega + impact(alpha, gamma, residual) + carried
        carried = impact(alpha2, gamma2, residual) + beta2 * variance
        path[day + 1] = variance = known + beta * variance
    return path


@cache
def _plan(q: int, asymmetric: bool, mean: Mean, tail: Tail | None) -> tuple[Floats, Floats, Floats]:
    """Return the mixing, the starts and the bounds of a compiled search."""
    garch = (Gjr if asymmetric else Garch)(q=q)
    space = joined(garch.space(1.0), mean.space(1.0), tail.space() if tail else Space())
    mixing = _layout(1, q, asymmetric)[0][:4]
    return mixing, np.array(space.starts), np.array([space.lower, space.upper])


def _multiplied(name: str, residuals: Floats) -> Floats:
    """Return what an alpha or a gamma multiplies, on each day and the day after the last."""
    lag = 2 if name.endswith("2") else 1
    if name.startswith("alpha"):
        return past_squares(residuals, lag)
    return lagged(np.square(np.minimum(residuals, 0)), mean_square(residuals) / 2, lag)


@cache
def _layout(p: int, q: int, asymmetric: bool) -> tuple[Floats, list[list[float]]]:
    """Return the matrix that turns omega and the pieces into all terms, and the starts.

    An asymmetric lag has one piece for gains and one for losses. beta is the last, as it is the
    least likely to vanish, which would leave a share without a meaning.
    """
    pieces: list[dict[str, float]] = [{"omega": 1}]
    for lag in ("2", "")[-p:]:
        alpha, gamma = f"alpha{lag}", f"gamma{lag}"
        pieces += [{alpha: 2, gamma: -2}, {gamma: 2}] if asymmetric else [{alpha: 1}]
    shocks = len(pieces) - 1
    pieces += [{name: 1} for name in ("beta2", "beta")[2 - q :]]
    mixing = np.array([[each.get(term, 0) for each in pieces] for term in _TERMS])
    starts = []
    for persistence, share in _STARTS:
        for on_second in (0.1, 0.9) if q == 2 else (0.0,):
            betas = [(1 - share) * on_second, (1 - share) * (1 - on_second)][2 - q :]
            sizes = np.array([share / shocks] * shocks + betas)
            shares = sizes / sizes[::-1].cumsum()[::-1]
            starts.append([1 - persistence, persistence, *shares[:-1].tolist()])
    return mixing.astype(float), starts
