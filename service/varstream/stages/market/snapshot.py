"""A universe after one day's close: all that is needed to publish matrices and value portfolios."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Table
from varstream.models.feed_quality import STALE_PRICE, problem_names
from varstream.models.multivariate.ewma_covariance import Indices
from varstream.models.volatility.base import effective_days
from varstream.stages.config.universe import Members, UniverseConfig
from varstream.stages.market.archive import Archive
from varstream.stages.market.ewma_state import EwmaState
from varstream.stages.market.prices import PriceHistory, Prices
from varstream.stages.market.refitted_models import WINDOW, RefittedModel
from varstream.stages.market.return_panel import ReturnPanel
from varstream.stages.market.risk_factors import RiskFactor, RiskFactors, Terms, factor_returns

_SILENT_DAYS = 20  # a member with no return for this many of the universe's days is not modelled


class FactorStatus(NamedTuple):
    unmodelled: str | None
    """Why neither its own history nor a proxy's can be used."""
    volatility: float
    """If it is unmodelled, the cautious default: the highest of any member in its unit."""
    observations: float
    """How many returns of its own it has had."""


@dataclass
class MarketSnapshot:
    day: int
    config: UniverseConfig
    members: Members
    factors: RiskFactors
    matrices: EwmaState
    panel: ReturnPanel
    price_history: PriceHistory
    archive: Archive
    refitted: dict[str, RefittedModel]
    """A cache that the universe owns, so that each model's filter carries on from day to day."""
    _statuses: dict[RiskFactor, FactorStatus] = field(default_factory=dict)
    _worthless: dict[int, set[str]] = field(default_factory=dict)
    _prices: dict[int, Prices] = field(default_factory=dict)

    @property
    def index(self) -> Mapping[str, int]:
        return self.members.index

    @cached_property
    def names(self) -> list[str]:
        return list(self.members.index)

    def covariance(self, model: str, members: Indices) -> Floats | None:
        if model == "ewma":
            return self.matrices.current.matrix(members)
        if model not in self.refitted:
            self.refitted[model] = RefittedModel(model, self.config.calibration, self.panel)
        return self.refitted[model].matrix(self.day, self.matrices.dropped, members)

    def prices(self, day: int) -> Prices:
        if day not in self._prices:
            self._prices[day] = Prices(self.price_history, self.members, day)
        return self._prices[day]

    @cached_property
    def warm_up(self) -> int:
        """The returns that a volatility needs before it can be relied on."""
        return effective_days(self.matrices.decay)

    @cached_property
    def is_warmed_up(self) -> bool:
        return bool(self.matrices.current.observations.max() >= self.warm_up)

    @cached_property
    def _problems(self) -> dict[int, int]:
        return self.panel.problems_on(self.day)

    def data_quality(self, members: Indices) -> dict[str, list[str]]:
        """Return the faults of these members' feeds, for as many as a message has room for."""
        faulty = (
            [each for each in members.tolist() if each in self._problems] if self._problems else []
        )
        return {self.names[each]: problem_names(self._problems[each]) for each in faulty[:100]}

    @cached_property
    def stale(self) -> set[int]:
        """The members whose price has stopped moving."""
        return {member for member, problems in self._problems.items() if problems & STALE_PRICE}

    def worthless(self, day: int) -> set[str]:
        """Return the members of which nothing is left after a day's close."""
        if day not in self._worthless:
            self._worthless[day] = {self.names[each] for each in self.panel.total_losses(day)}
        return self._worthless[day]

    def closes_until_first_fit(self) -> int:
        had = self.matrices.dropped + self.panel.count_through(self.day)
        return self.config.calibration.first - had

    def status(self, factor: RiskFactor) -> FactorStatus:
        if factor not in self._statuses:
            own = self._own_status(factor.terms)
            if own.unmodelled in ("unknown", "short_history") and factor.proxy is not None:
                proxy = self._own_status(((factor.proxy, 1),))
                own = own if proxy.unmodelled else proxy._replace(observations=own.observations)
            if own.unmodelled:
                own = own._replace(volatility=self._highest_volatility[factor.absolute])
            self._statuses[factor] = own
        return self._statuses[factor]

    def returns(self, factors: list[RiskFactor]) -> Table:
        """Return a row of the window's returns for each factor, with NaN where it has none."""
        window = self.panel.window(self.day, WINDOW)
        return factor_returns(factors, lambda member: window[:, member], len(window))

    def with_proxies(self, moves: Floats) -> Floats:
        """Give the members that have never had a return their proxies' moves, in place."""
        for member, proxy in self.factors.proxies.items():
            if math.isnan(moves[member]) and not self.matrices.current.observations[member]:
                moves[member] = moves[proxy]
        return moves

    def _own_status(self, terms: Terms) -> FactorStatus:
        if not terms:
            return FactorStatus("unknown", 0.0, 0)
        current, members = self.matrices.current, [member for member, _ in terms]
        observations = min(current.observations.item(member) for member in members)
        volatility = math.sqrt(sum(current.variances.item(member) for member in members))
        if observations < self.warm_up:
            return FactorStatus("short_history", volatility, observations)
        is_silent = any(self._silent[member] for member in members)
        return FactorStatus("silent" if is_silent else None, volatility, observations)

    @cached_property
    def _silent(self) -> Any:
        return np.isnan(self.panel.window(self.day, _SILENT_DAYS)).all(axis=0)

    @cached_property
    def _highest_volatility(self) -> dict[bool, float]:
        variances = self.matrices.current.variances
        absolute: Flags = np.array([*map(self.config.has_absolute_changes, self.index)], bool)
        return {
            kind: math.sqrt(variances[absolute == kind].max(initial=0)) for kind in (False, True)
        }
