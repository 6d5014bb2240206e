"""VaR = intercept + the weighted members, with weights of any sign that sum to one.

Halbleib and Pohlmeier (2012), equation 2.6. The weights are fitted to the members' past
out-of-sample forecasts. Those are not stored, but made again: each stretch between two fits
depends only on the returns up to its end.
"""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.models.combinations.base import Combination, Members
from varstream.models.fitting.estimate import FitError
from varstream.models.fitting.quantile_regression import regress
from varstream.models.model import VAR, Model, Observations, Risk
from varstream.models.settings import ForecastSpec, ModelSettings, Window

_MOST_REMEMBERED = 2_000_000  # days of forecasts


class WeightedSettings(ModelSettings):
    members: Members = ("gjr-fhs", "ewma-normal")
    window: Window = 1000
    """The days of past forecasts that the weights are fitted to."""


class Weighted(Combination):
    """Its own state is 1 once it has weights, and then what `weigh` gave for each confidence."""

    parameters = WeightedSettings
    settings: WeightedSettings

    def __init__(
        self, spec: ForecastSpec, settings: ModelSettings, members: Sequence[Model]
    ) -> None:
        super().__init__(spec, settings, members, 1 + len(spec.confidences) * len(members))
        self._members_lookback = self.lookback
        self.lookback += self.settings.window + spec.calibration.every
        # By a digest of all they depend on, so a hit or a miss changes only the time taken.
        self._stretches: dict[bytes, Floats] = {}

    @property
    def first_forecast(self) -> int:
        """The first fit at which the members have a long enough record."""
        first, every = self.spec.calibration.first, self.spec.calibration.every
        needed = self._record_starts + every * math.ceil(min(first, self.settings.window) / every)
        return first + every * math.ceil((needed - first) / every)

    @property
    def _record_starts(self) -> int:
        return max(self.warm_up, *(each.spec.calibration.fewest for each in self.members))

    @abstractmethod
    def weigh(self, losses: Floats, var: Floats, confidence: float) -> Floats:
        """Return the intercept and all weights but the last. `var` has one column a member."""

    def write_risk(self, states: Table, risk: Risk) -> None:
        ready = states[:, 0] > 0
        *others, last = (each[..., VAR] for each in self._member_forecasts(states[ready]))
        own = states[ready, 1 : self.of_own.stop].reshape(*last.shape[:2], len(self.members), 1)
        intercepts, *weights = own.transpose(2, 0, 1, 3)
        shifts = (weight * (var - last) for weight, var in zip(weights, others, strict=True))
        risk[ready, :, :, VAR] = intercepts * np.sqrt(self.spec.horizons) + last + sum(shifts)

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        new, (losses, var) = super().fit(state, returns), self.record(returns)
        if len(losses) >= min(self.spec.calibration.first, self.settings.window):
            levels = enumerate(self.spec.confidences)
            weights = [self.weigh(losses, var[:, :, index], each) for index, each in levels]
            new[self.of_own] = np.append(1.0, weights)
        return new

    def record(self, returns: Floats) -> tuple[Floats, Floats]:
        """Return the window's losses, and the VaRs made for them by day, member and confidence."""
        calibration, window = self.spec.calibration, self.settings.window
        every = calibration.every
        stretches = [self._blank(0)]
        for start in range(len(returns) - every, len(returns) - window - every, -every):
            if start >= self._record_starts:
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
        new = Observations(
            rows=np.arange(1, every),
            returns=returns[start - 1 :].copy(),
            ranges=np.zeros(every),
            first=np.zeros(every, bool),
            history=lambda row: returns[: start + row],
        )
        for index, member in enumerate(self.members):
            try:
                states = np.tile(member.fit(None, returns[:start][-member.lookback :]), (every, 1))
            except FitError:
                break
            member.advance(states, new)
            var[:, index] = member.forecast(states)[:, :, 0, VAR]
        if len(self._stretches) * every > _MOST_REMEMBERED:
            self._stretches = {}
        self._stretches[key] = var
        return var

    def _blank(self, days: int) -> Floats:
        return np.full((days, len(self.members), len(self.spec.confidences)), np.nan)


class QuantileWeighted(Weighted):
    """CQOM: the weights of least check loss, equation 2.8."""

    def weigh(self, losses: Floats, var: Floats, confidence: float) -> Floats:
        return regress(losses - var[:, -1], var[:, :-1] - var[:, -1:], confidence)
