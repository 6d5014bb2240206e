"""A universe after one day's close, as its matrices and portfolios see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.multivariate.ewma_covariance import EwmaCovariance, Indices
from varstream.models.volatility.base import effective_days, past_squares, standardized
from varstream.models.volatility.ewma import smoothed
from varstream.stages.config.risk import UniverseConfig
from varstream.stages.market.panel import Panel
from varstream.stages.market.refitted_models import WINDOW, RefittedModel

_SILENT_DAYS = 20


@dataclass
class MarketSnapshot:
    day: int
    config: UniverseConfig
    index: Mapping[str, int]
    ewma: EwmaCovariance
    decay: float
    panel: Panel
    dropped: int
    refitted: dict[str, RefittedModel]
    """The universe's own, which keep their place from day to day."""
    _shocks: dict[int, Floats] = field(default_factory=dict)

    def covariance(self, model: str, members: Indices) -> Floats | None:
        if model == "ewma":
            return self.ewma.matrix(members)
        if model not in self.refitted:
            self.refitted[model] = RefittedModel(model, self.config.calibration, self.panel)
        return self.refitted[model].matrix(self.day, self.dropped, members)

    @property
    def is_warmed_up(self) -> bool:
        """Whether any member's volatility can be relied on yet."""
        return bool(self.ewma.observations.max() >= effective_days(self.decay))

    def unmodelled_reason(self, name: str) -> str | None:
        """Say why an instrument cannot be modelled, if it cannot."""
        if (member := self.index.get(name)) is None:
            return "unknown"
        if self.ewma.observations[member] < effective_days(self.decay):
            return "short_history"
        return "silent" if self._silent[member] else None

    @cached_property
    def _silent(self) -> Any:
        return np.isnan(self.panel.window(self.day, _SILENT_DAYS)).all(axis=0)

    def scenarios(self, members: Indices) -> Floats | None:
        """Return past days' returns at today's volatilities, if there are enough of them.

        They start when all members have. One that missed some of the days has zeros there, and the
        rest raised to make up, which keeps its variance, and its quantiles if the gaps are few.
        """
        shocks = np.array([self._shocks_of(member) for member in members.tolist()])
        present = ~np.isnan(shocks)
        days = present.any(axis=0)
        days[: present.argmax(axis=1).max()] = False
        counts = present[:, days].sum(axis=1)
        fewest = min(self.config.calibration.fewest, WINDOW)
        if days.sum() < fewest or counts.min() < days.sum() / 2:
            return None
        scales = np.sqrt(self.ewma.variances[members] * (days.sum() / counts))
        return np.asarray(np.where(present, shocks, 0.0)[:, days].T * scales)

    def _shocks_of(self, member: int) -> Floats:
        if member not in self._shocks:
            most = min(self.config.calibration.window, WINDOW)
            column = self._shocks[member] = self.panel.window(self.day, most)[:, member].copy()
            if len(returns := column[present := ~np.isnan(column)]):
                variances = smoothed(past_squares(returns), self.decay)
                column[present] = standardized(returns, variances)
        return self._shocks[member]
