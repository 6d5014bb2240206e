"""A weighted mean of several models, steered towards the promised rate of hits."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from varstream.models.arrays import Flags, Floats, Indices, Table
from varstream.models.combinations.base import Combination, Members
from varstream.models.filtered.model import Filtered
from varstream.models.jit.decorators import kernel
from varstream.models.model import ES, VAR, Model, Observations, Risk
from varstream.models.settings import ForecastSpec, Listed, ModelSettings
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
        super().__init__(spec, settings, members or _usual_members(spec), len(spec.confidences))
        self.fitted = any(member.fitted for member in self.members)
        weights = self.settings.weights or [1.0] * len(members) or _USUAL_WEIGHTS
        self._weights = [weight / sum(weights) for weight in weights]
        self._confidences = np.array(spec.confidences)

    def advance(self, states: Table, new: Observations) -> None:
        super().advance(states, new)
        mean_var = self._mean_forecast(states[new.rows - 1])[:, :, 0, VAR]
        constants = self._confidences, self.settings.gain, self.settings.memory
        _steer(states[:, self.of_own], new.rows, new.returns, new.first, mean_var, *constants)

    def write_risk(self, states: Table, risk: Risk) -> None:
        risk[:] = self._mean_forecast(states)
        _scale(states[:, self.of_own], risk)

    def _mean_forecast(self, states: Table) -> Risk:
        """A figure that any member lacks is NaN."""
        forecasts = zip(self._weights, self._member_forecasts(states), strict=True)
        first, *others = (weight * risk for weight, risk in forecasts)
        return sum(others, first)


@kernel
def _steer(
    thetas: Table,
    rows: Indices,
    returns: Floats,
    first: Flags,
    mean_var: Table,
    confidences: Floats,
    gain: float,
    memory: float,
) -> None:
    """`mean_var` has, for each of `rows`, the members' mean VaRs of the day before."""
    for index, row in enumerate(rows):
        if first[row] or math.isnan(mean_var[index, 0]):
            thetas[row] = 0.0
            continue
        published = -math.inf
        for level, confidence in enumerate(confidences):
            theta = thetas[row - 1, level]
            published = max(published, math.exp(theta) * mean_var[index, level])
            theta = memory * theta + gain * ((returns[row] < -published) - (1 - confidence))
            thetas[row, level] = min(max(theta, -_LARGEST_THETA), _LARGEST_THETA)


@kernel
def _scale(thetas: Table, risk: Risk) -> None:
    for state, level in np.ndindex(thetas.shape):
        factor = math.exp(thetas[state, level])
        for figures in risk[state, level]:
            figures[VAR], figures[ES] = factor * figures[VAR], factor * figures[ES]
