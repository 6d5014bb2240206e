"""Each book model, made ready on a book's history so that only the amounts are left to give."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from varstream.models.arrays import Flags, Floats
from varstream.models.portfolio.base import Method
from varstream.models.portfolio.multiscale import BookMultiscale
from varstream.models.portfolio.simulation import Simulation
from varstream.models.portfolio.variance_covariance import Covariance, VarianceCovariance
from varstream.stages.market.risk_factors import RiskFactor, Terms
from varstream.stages.market.scenario_tables import PLAIN_DAYS, ScenarioTables
from varstream.stages.market.snapshot import MarketSnapshot

SIMULATIONS = "hs", "ewma-fhs"
_MOST_RAISED = 2.0

MethodOfAmounts = Callable[[Floats], Method]


def fewest_days(simulation: str, for_a_fit: int) -> int:
    return min(for_a_fit, PLAIN_DAYS) if simulation == "hs" else for_a_fit


def without_positions(model: str, market: MarketSnapshot) -> MethodOfAmounts | None:
    """Return a risk of zero, unless the model waits for a fit."""
    matrix, is_normal, _ = model.partition("-normal")
    if is_normal and market.covariance(matrix, np.zeros(0, np.intp)) is None:
        return None
    return _normal(np.zeros(0, bool), Covariance(np.zeros(0), np.copy))


class BookHistory:
    """The factors that can be modelled, on the book's calendar."""

    def __init__(
        self,
        market: MarketSnapshot,
        tables: ScenarioTables,
        factors: list[RiskFactor],
        exact: bool,
        fewest: int,
    ) -> None:
        self._market, self.tables, self._factors = market, tables, factors
        self._exact, self._fewest = exact, fewest
        self.days_needed = min(tables.days, fewest)
        """A factor with fewer days than this is younger than the book's history."""

    @cached_property
    def days_begun(self) -> Floats:
        """Count each factor's days since its first return."""
        present = ~np.isnan(self.tables.returns(self._factors))
        return np.asarray(self.tables.days - present.argmax(axis=1), float)

    def method(self, model: str, horizon: int, net_long: float) -> MethodOfAmounts | None:
        """Return None if the model has too few days, or no fit."""
        if model in SIMULATIONS:
            return self._simulation(model, horizon)
        if model == "multiscale":
            return self._multiscale(horizon, net_long)
        matrix = model.removesuffix("-normal")
        covariance = self.ewma() if matrix == "ewma" else self._of_universe(matrix)
        exact = np.array([self._exact and not each.absolute for each in self._factors])
        return _normal(exact, covariance.over(horizon)) if covariance else None

    def ewma(self) -> Covariance:
        rows = self.tables.weighted_returns(self._factors)
        volatilities = self.tables.volatilities(self._factors)[:, 0].copy()
        return Covariance(volatilities, lambda vector: rows.weighted(rows.profits(vector)))

    def _of_universe(self, model: str) -> Covariance | None:
        """Take the factors' matrix from one that was fitted to all members, on their calendar."""
        terms = [self._terms(factor) for factor in self._factors]
        # Every factor gets two terms, of which the second may count for nothing.
        padded = np.array([(*each, (each[0][0], 0))[:2] for each in terms])
        members, places = np.unique(padded[..., 0], return_inverse=True)
        if (of_members := self._market.covariance(model, members)) is None:
            return None
        places, signs = places.reshape(-1, 2), padded[..., 1]
        by_factor = (of_members[:, places] * signs).sum(axis=2).T
        matrix = (by_factor[:, places] * signs).sum(axis=2)
        volatilities = np.sqrt(np.maximum(matrix.diagonal(), 0))
        return Covariance(volatilities, lambda vector: (matrix * vector).sum(axis=1))

    def _terms(self, factor: RiskFactor) -> Terms:
        is_young = self._market.status(factor).observations < self._market.warm_up
        return ((factor.proxy, 1),) if is_young and factor.proxy is not None else factor.terms

    def _simulation(self, model: str, horizon: int) -> MethodOfAmounts | None:
        """A factor's missing days are zeros, and its other days are raised to keep its variance."""
        days = self.tables.days_of(model)
        if days < fewest_days(model, self._fewest):
            return None
        own_days = np.minimum(self.days_begun, days)
        on_default = np.maximum(min(days, self._fewest) - own_days, 0)
        if model == "ewma-fhs":  # a holiday's return is in the next, but its shock is not
            own_days = (~np.isnan(self.tables.returns(self._factors)[:, -days:])).sum(axis=1)
        weights = np.sqrt(days / np.maximum(own_days + on_default, 1))
        scenarios = self.tables.gains(self._factors, model, self._exact, horizon)
        alone = self._undiversified(model, weights)
        return lambda amounts: Simulation(amounts, scenarios, weights, alone(amounts))

    def _multiscale(self, horizon: int, net_long: float) -> MethodOfAmounts:
        """A factor with recent gaps is raised, so that they do not pass for calm days."""
        own, zero_filled = self.tables.volatilities(self._factors).T
        weights = np.clip(own / np.maximum(zero_filled, 1e-140), 1, _MOST_RAISED)
        scenarios = self.tables.gains(self._factors, "multiscale", self._exact)
        alone, settings = self._undiversified("multiscale", weights), self._market.config.multiscale
        return lambda amounts: BookMultiscale(
            amounts, scenarios, weights, alone(amounts), settings, net_long, horizon
        )

    def _undiversified(self, model: str, weights: Floats) -> Callable[[Floats], float]:
        confidence = max(self._market.config.confidence)
        units = self.tables.unit_vars(self._factors, model, self._exact, confidence)
        long, short = units.T * weights
        return lambda amounts: float((np.where(amounts > 0, long, -short) * amounts).sum())


def _normal(exact: Flags, covariance: Covariance) -> MethodOfAmounts:
    return lambda amounts: VarianceCovariance(amounts, exact, covariance)
