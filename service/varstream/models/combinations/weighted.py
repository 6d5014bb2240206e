"""VaR = intercept + the weighted members, with weights of any sign that sum to one.

Halbleib and Pohlmeier (2012), equation 2.6. The weights are fitted to the members' past
out-of-sample forecasts. Those are not stored, but made again: each stretch between two fits
depends only on the returns up to its end.
"""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.combinations.base import Combination, Members
from varstream.models.fitting.estimate import FitError
from varstream.models.fitting.quantile_regression import regress
from varstream.models.model import Forecast, Model, Past, State
from varstream.models.settings import ForecastSpec, ModelSettings, Window

_MOST_REMEMBERED = 200_000  # days of forecasts


class WeightedSettings(ModelSettings):
    members: Members = ("gjr-fhs", "ewma-normal")
    window: Window = 1000
    """The days of past forecasts that the weights are fitted to."""


class Weighted(Combination):
    """Its own state is, for each confidence, the intercept and all weights but the last."""

    parameters = WeightedSettings
    settings: WeightedSettings

    def __init__(
        self, spec: ForecastSpec, settings: ModelSettings, members: Sequence[Model]
    ) -> None:
        super().__init__(spec, settings, members)
        self._members_lookback = self.lookback
        self.lookback += self.settings.window + spec.calibration.every
        # By a digest of all they depend on, so a hit or a miss changes only the time taken.
        self._stretches: dict[bytes, Floats] = {}

    @abstractmethod
    def weigh(self, losses: Floats, var: Floats, confidence: float) -> Floats:
        """Return the intercept and all weights but the last. `var` has one column a member."""

    def update(self, state: State, change: float, past: Past) -> State:
        return state[0] if state else (), *self._updated(state, change, past)

    def fit(self, state: State, returns: Floats) -> State:
        members, weights = self._refitted(state, returns), state[0] if state else ()
        losses, var = self.record(returns)
        if len(losses) >= min(self.spec.calibration.first, self.settings.window):
            weights = tuple(
                tuple(self.weigh(losses, var[:, :, index], confidence).tolist())
                for index, confidence in enumerate(self.spec.confidences)
            )
        return weights, *members

    def record(self, returns: Floats) -> tuple[Floats, Floats]:
        """Return the window's losses, and the VaRs made for them by day, member and confidence."""
        calibration, window = self.spec.calibration, self.settings.window
        every = calibration.every
        fewest = max(self.warm_up, *(each.spec.calibration.fewest for each in self.members))
        stretches = [self._blank(0)]
        for start in range(len(returns) - every, len(returns) - window - every, -every):
            if start >= fewest:
                oldest = max(start - self._members_lookback, 0)
                stretches.append(self._stretch(returns[oldest : start + every]))
        var = np.concatenate(stretches[::-1])[-window:]
        known = ~np.isnan(var).any(axis=(1, 2))
        return -returns[len(returns) - len(var) :][known], var[known]

    def _stretch(self, returns: Floats) -> Floats:
        """Return the VaRs for the last `every` returns, from a fit to those before them."""
        key, every = hashlib.sha256(returns.tobytes()).digest(), self.spec.calibration.every
        if (var := self._stretches.get(key)) is not None:
            return var
        var, start = self._blank(every), len(returns) - every
        for index, member in enumerate(self.members):
            try:
                state = member.fit((), returns[:start][-member.lookback :])
            except FitError:
                break
            for day, change in enumerate(returns[start:].tolist()):
                if found := member.forecast(state, 1):
                    var[day, index] = found.var
                state = member.update(state, change, partial(_first, returns, start + day + 1))
        if len(self._stretches) * every > _MOST_REMEMBERED:
            self._stretches = {}
        self._stretches[key] = var
        return var

    def _blank(self, days: int) -> Floats:
        return np.full((days, len(self.members), len(self.spec.confidences)), np.nan)

    def _forecast(self, state: State, horizon: int) -> Forecast | None:
        members = (member.forecast(own, horizon) for member, own in self._states(state))
        found = [each for each in members if each] if state[0] else []
        if len(found) < len(self.members):
            return None
        return Forecast(_combine(state[0], [each.var for each in found], horizon))

    def _preview(self, state: State, change: float) -> Sequence[float]:
        return _combine(state[0], self._previews(state, change), 1)


def _combine(weights: State, members: Sequence[Sequence[float]], horizon: int) -> list[float]:
    return [
        intercept * math.sqrt(horizon)
        + last
        + sum(weight * (var - last) for weight, var in zip(own, others, strict=True))
        for (intercept, *own), *others, last in zip(weights, *members, strict=True)
    ]


class QuantileWeighted(Weighted):
    """CQOM: the weights of least check loss, equation 2.8."""

    def weigh(self, losses: Floats, var: Floats, confidence: float) -> Floats:
        return regress(losses - var[:, -1], var[:, :-1] - var[:, -1:], confidence)


def _first(returns: Floats, count: int) -> Floats:
    return returns[:count]
