"""A mean, a volatility and a tail: VaR = q sqrt(h) - mean (Halbleib and Pohlmeier, 2012, 2.2)."""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from varstream.models.arrays import Floats, added, columns
from varstream.models.filtered.likelihood import Likelihood, Parameters
from varstream.models.filtered.mean import Mean, accumulated
from varstream.models.fitting.estimate import Estimate
from varstream.models.model import MANY, Forecast, Model, Past, State, in_order
from varstream.models.settings import ForecastSpec
from varstream.models.tails.base import Distribution, Tail
from varstream.models.tails.skewed_t import SkewedT
from varstream.models.volatility.base import Volatility, standardized

_NOTHING = np.empty(0)
_PEG = 20  # equal returns in a row


def _without_pegs(returns: Floats) -> Floats:
    """Leave out pegs and stale quotes. Their likelihood has no bound, and would rule the fit."""
    repeats = returns[1:] == returns[:-1]
    if np.count_nonzero(repeats) < _PEG - 1:
        return returns
    runs = np.append(0, (~repeats).cumsum())
    return np.asarray(returns[np.bincount(runs)[runs] < _PEG])


class Filtered(Model):
    """The state has three parts, and leaves out empty ones at its end.

    They are the volatility's state; a fitted tail's VaRs and then its ESs, in volatilities, and
    a t's downside share of the variance; and for a mean, mu, phi and the next day's mean.
    """

    def __init__(
        self,
        spec: ForecastSpec,
        volatility: Volatility,
        tail: Tail,
        mean: Mean = Mean.ZERO,
        term_structure: bool = True,
    ) -> None:
        super().__init__(spec)
        self.volatility, self.tail, self.mean = volatility, tail, mean
        self._term_structure, self._reach = term_structure, max(spec.horizons)
        self._has_mean, self._losses = mean is not Mean.ZERO, 2 * len(spec.confidences)
        # A recursion that owes nothing to a fit runs from the first return, and on through fits.
        self._runs_alone = not (self._has_mean or volatility.fitted)
        self.fitted = tail.fitted or not self._runs_alone
        self.warm_up = volatility.warm_up
        self.lookback = max(self.lookback, volatility.memory + 1)
        self._fixed = () if tail.fitted else self._multiples(tail.distribution(_NOTHING, _NOTHING))
        self._parts = 1 if self._fixed else 2  # that a state needs for a forecast

    def update(self, state: State, change: float, past: Past) -> State:
        if not state:
            own = self.volatility.update((), change, past, self._reach) if self._runs_alone else ()
            return (own,) if own else ()
        if not self._has_mean:
            own = self.volatility.update(state[0], change, past, self._reach)
            return (own, state[1]) if len(state) > 1 else (own,)
        own, multiples, (mu, phi, expected) = state
        own = self.volatility.update(
            own, change - expected, lambda: self.residuals(state, past()), self._reach
        )
        return own, multiples, (mu, phi, mu + phi * change)

    def fit(self, state: State, returns: Floats) -> State:
        window = returns[-self.spec.calibration.window :]
        found = Parameters(_NOTHING, _NOTHING, _NOTHING)
        if self.fitted:
            window = _without_pegs(window)
            found = Likelihood(window, self.mean, self.volatility, self.tail).fit()
        residuals = self.mean.residuals(window, found.mean)
        if state and self._runs_alone:
            own = state[0]
        else:
            # What reads the history each day, or runs through fits, sees pegs too.
            whole = self.volatility.memory or self._runs_alone
            seen = self.mean.residuals(returns, found.mean) if whole else residuals
            own = self.volatility.start(found.volatility, seen, self._reach)
        multiples: Sequence[float] = ()
        if self.tail.fitted:
            shocks = standardized(residuals, self.volatility.variances(found.volatility, residuals))
            multiples = self._multiples(self.tail.distribution(found.tail, shocks))
        if not self._has_mean:
            return (own, multiples) if multiples else (own,)
        mu, phi = [*found.mean.tolist(), 0.0][:2]
        return own, multiples, (mu, phi, mu + phi * float(returns[-1]))

    def estimate(self, returns: Floats) -> Estimate:
        """Fit to all of `returns`, with the statistics that a validator asks for."""
        return Likelihood(returns, self.mean, self.volatility, self.tail).estimate()

    def residuals(self, state: State, returns: Floats) -> Floats:
        """Return the returns within the lookback, less the mean that the state has fitted."""
        return self.mean.residuals(returns[-self.lookback :], state[2] if len(state) > 2 else ())

    def figures(self, state: State, horizons: Sequence[int]) -> list[Any]:
        return self._figures(state, horizons, math.sqrt) if len(state) >= self._parts else []

    def table(self, states: Sequence[State]) -> Floats:
        started = [state for state in states if len(state) >= self._parts]
        if len(started) < MANY or self._has_mean:
            return super().table(states)
        parts = [columns([state[part] for state in started]) for part in range(self._parts)]
        table = np.array(self._figures(parts, self.spec.horizons, np.sqrt)).T
        if len(started) == len(states):
            return table
        padded = np.full((len(states), table.shape[1]), np.nan)
        padded[[len(state) >= self._parts for state in states]] = table
        return padded

    def _figures(
        self, state: State, horizons: Sequence[int], root: Callable[[Any], Any]
    ) -> list[Any]:
        """Each number of the state may also be an array, with that number of many states."""
        multiples, figures = self._fixed or state[1], []
        for horizon in horizons:
            mean, variance = self._moments(state, horizon, multiples)
            figures.append(volatility := root(variance))
            for multiple in multiples[: self._losses]:
                figures.append(multiple * volatility - mean)
        return figures

    def _moments(
        self, state: State, horizon: int, multiples: Sequence[float]
    ) -> tuple[float, float]:
        """Return the mean and the variance of the horizon's return."""
        own = state[0]
        if horizon > 1 and self._term_structure:
            variances = self.volatility.expected(own, horizon, *multiples[self._losses :])
        else:
            variances = [own[0]] * horizon
        if not self._has_mean:
            return 0.0, added(variances)
        mu, phi, tomorrow = state[2]
        return accumulated(mu, phi, tomorrow, variances)

    def _forecast(self, state: State, horizon: int) -> Forecast | None:
        if not (figures := self.figures(state, (horizon,))):
            return None
        mean = self._moments(state, horizon, self._fixed or state[1])[0] if self._has_mean else 0.0
        return Forecast.of(figures, mean)

    def _preview(self, state: State, change: float) -> Sequence[float]:
        mu, phi, expected = state[2] if self._has_mean else (0.0, 0.0, 0.0)
        volatility = math.sqrt(self.volatility.preview(state[0], change - expected))
        multiples = (self._fixed or state[1])[: len(self.spec.confidences)]
        return [multiple * volatility - (mu + phi * change) for multiple in multiples]

    def _multiples(self, distribution: Distribution) -> tuple[float, ...]:
        confidences = self.spec.confidences
        skewed = [distribution.downside()] if isinstance(distribution, SkewedT) else []
        var, es = ([*map(each, confidences)] for each in (distribution.var, distribution.es))
        return *chain(*in_order(var, es)), *skewed
