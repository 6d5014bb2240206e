"""A universe after one day's close: all that is needed to publish matrices and value portfolios."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.multivariate.ewma_covariance import Indices
from varstream.models.volatility.base import effective_days, past_squares, standardized
from varstream.models.volatility.ewma import smoothed
from varstream.stages.config.risk import UniverseConfig
from varstream.stages.market.ewma_state import EwmaState
from varstream.stages.market.panel import Panel
from varstream.stages.market.refitted_models import WINDOW, RefittedModel

_SILENT_DAYS = 20  # a member with no return for this many of the universe's days is not modelled


@dataclass
class MarketSnapshot:
    day: int
    config: UniverseConfig
    index: Mapping[str, int]
    matrices: EwmaState
    panel: Panel
    refitted: dict[str, RefittedModel]
    """A cache that the universe owns, so that each model's filter carries on from day to day."""
    _shocks: dict[int, Floats] = field(default_factory=dict)

    def covariance(self, model: str, members: Indices) -> Floats | None:
        if model == "ewma":
            return self.matrices.current.matrix(members)
        if model not in self.refitted:
            self.refitted[model] = RefittedModel(model, self.config.calibration, self.panel)
        return self.refitted[model].matrix(self.day, self.matrices.dropped, members)

    @property
    def variances(self) -> Floats:
        return self.matrices.current.variances

    @property
    def is_warmed_up(self) -> bool:
        """Whether any member's volatility can be relied on yet."""
        return bool(self.matrices.current.observations.max() >= effective_days(self.matrices.decay))

    def unmodelled_reason(self, name: str) -> str | None:
        """Say why an instrument cannot be modelled, if it cannot."""
        if (member := self.index.get(name)) is None:
            return "unknown"
        if self.matrices.current.observations[member] < effective_days(self.matrices.decay):
            return "short_history"
        return "silent" if self._silent[member] else None

    @cached_property
    def _silent(self) -> Any:
        return np.isnan(self.panel.window(self.day, _SILENT_DAYS)).all(axis=0)

    def scenarios(self, members: Indices) -> Floats | None:
        """Return past returns rescaled to today's volatilities, or None if there are too few days.

        Scenarios start once every member has had a return. A member's missing days are zeros, and
        its other days are scaled up to keep its variance, and its quantiles if the gaps are few.
        """
        shocks = np.array([self._shocks_of(member) for member in members.tolist()])
        present = ~np.isnan(shocks)
        days = present.any(axis=0)
        days[: present.argmax(axis=1).max()] = False
        counts = present[:, days].sum(axis=1)
        fewest = min(self.config.calibration.fewest, WINDOW)
        if days.sum() < fewest or counts.min() < days.sum() / 2:
            return None
        scales = np.sqrt(self.variances[members] * (days.sum() / counts))
        return np.asarray(np.where(present, shocks, 0.0)[:, days].T * scales)

    def _shocks_of(self, member: int) -> Floats:
        """Return a member's past returns, each divided by its EWMA volatility at the time."""
        if member not in self._shocks:
            most = min(self.config.calibration.window, WINDOW)
            column = self._shocks[member] = self.panel.window(self.day, most)[:, member].copy()
            if len(returns := column[present := ~np.isnan(column)]):
                variances = smoothed(past_squares(returns), self.matrices.decay)
                column[present] = standardized(returns, variances)
        return self._shocks[member]
