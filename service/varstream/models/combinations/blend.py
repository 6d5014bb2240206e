"""A weighted mean of several models, steered towards the promised rate of hits."""

import math
from collections.abc import Sequence
from itertools import chain
from operator import mul
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from varstream.models.arrays import Floats, added
from varstream.models.combinations.base import Combination, Listed, Members
from varstream.models.filtered.model import Filtered
from varstream.models.model import MANY, Forecast, Model, Past, State, in_order
from varstream.models.settings import ForecastSpec, ModelSettings
from varstream.models.tails.pareto import ExtremeValue
from varstream.models.volatility.ewma import Ewma
from varstream.models.volatility.garch.model import Gjr

_RECENT = 1000
_USUAL_WEIGHTS = 2.0, 1.0
_LARGEST_THETA = 5.0  # beyond the default constants' reach, and a guard for any others


class BlendSettings(ModelSettings):
    members: Members | None = None
    weights: Annotated[tuple[Annotated[float, Field(gt=0, le=1e6)], ...], Listed] | None = None
    """In proportion. By default `members` count alike."""
    gain: float = Field(default=0.05, ge=0, le=1)
    memory: float = Field(default=0.99, ge=0, le=1)

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.members or _USUAL_WEIGHTS):
            raise ValueError("give one weight for each member")
        return self


def _usual_members(spec: ForecastSpec) -> list[Model]:
    """`gjr-evt` on at most 1,000 returns, and `ewma-evt` on the whole window."""
    recent = spec.over(min(spec.calibration.window, _RECENT))
    return [Filtered(recent, Gjr(), ExtremeValue()), Filtered(spec, Ewma(), ExtremeValue())]


class Blend(Combination):
    """VaR and ES are the members' mean times exp(theta). Its own state is each confidence's theta.

    After each day, theta = memory theta + gain (hit - (1 - confidence)), for the VaR it published.
    """

    parameters = BlendSettings
    settings: BlendSettings

    def __init__(
        self, spec: ForecastSpec, settings: ModelSettings, members: Sequence[Model]
    ) -> None:
        super().__init__(spec, settings, members or _usual_members(spec))
        self.fitted = any(member.fitted for member in self.members)
        weights = self.settings.weights or [1.0] * len(members) or _USUAL_WEIGHTS
        self._weights = [weight / sum(weights) for weight in weights]
        self._neutral = (0.0,) * len(spec.confidences)

    def update(self, state: State, change: float, past: Past) -> State:
        return self._thetas(state, change), *self._updated(state, change, past)

    def fit(self, state: State, returns: Floats) -> State:
        return state[0] if state else self._neutral, *self._refitted(state, returns)

    def figures(self, state: State, horizons: Sequence[int]) -> list[Any]:
        found = [member.figures(own, horizons) for member, own in self._states(state)]
        if not all(found):
            return []
        means, factors = self._means(found), [math.exp(theta) for theta in state[0]]
        figures: list[Any] = []
        count = len(factors)
        for at in range(1, len(means), 1 + 2 * count):
            var, es = means[at : at + count], means[at + count : at + 2 * count]
            steered = [] if None in es else [*map(mul, factors, es)]
            var, es = in_order([*map(mul, factors, var)], steered)
            figures += means[at - 1], *var, *es
            figures += [None] * (count - len(es))
        return figures

    def table(self, states: Sequence[State]) -> Floats:
        if len(states) < MANY or not all(states):
            return super().table(states)
        thetas, *owns = zip(*states, strict=True)
        tables = (member.table(own) for member, own in zip(self.members, owns, strict=True))
        means: Floats = added(map(mul, self._weights, tables))
        count = len(self._neutral)
        means = means.reshape(len(states), -1, 1 + 2 * count)
        # numpy's exp may differ from the library's in the last bit.
        factors = np.fromiter(map(math.exp, chain(*thetas)), float).reshape(-1, 1, count)
        var = np.maximum.accumulate(factors * means[..., 1 : 1 + count], axis=2)
        es = np.maximum.accumulate(np.maximum(factors * means[..., 1 + count :], var), axis=2)
        return np.concatenate([means[..., :1], var, es], axis=2).reshape(len(states), -1)

    def _forecast(self, state: State, horizon: int) -> Forecast | None:
        return Forecast.of(figures) if (figures := self.figures(state, (horizon,))) else None

    def _preview(self, state: State, change: float) -> Sequence[float]:
        factors = map(math.exp, self._thetas(state, change))
        return [*map(mul, factors, self._means(self._previews(state, change)))]

    def _thetas(self, state: State, change: float) -> tuple[float, ...]:
        if not (published := self.figures(state, (1,))):
            return self._neutral
        gain, memory, thetas = self.settings.gain, self.settings.memory, []
        for theta, var, level in zip(state[0], published[1:], self.spec.confidences, strict=False):
            theta = memory * theta + gain * ((change < -var) - (1 - level))
            thetas.append(min(max(theta, -_LARGEST_THETA), _LARGEST_THETA))
        return tuple(thetas)

    def _means(self, members: Sequence[Sequence[Any]]) -> Sequence[Any]:
        """Return the weighted mean of each figure, or None where a member has none."""
        weights, figures = self._weights, zip(*members, strict=True)
        return [None if None in each else added(map(mul, weights, each)) for each in figures]
