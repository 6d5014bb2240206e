"""What a book's VaR is computed from: its calendar, its scenarios, and what stands in for the rest.

It is built once for the holdings at a close, and then serves any amounts in the same factors.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats
from varstream.models.portfolio.base import Method
from varstream.models.portfolio.lead_lag import lead_lag_correlation
from varstream.models.portfolio.multiscale import BookMultiscale
from varstream.models.portfolio.simulation import Simulation
from varstream.models.portfolio.variance_covariance import Covariance, VarianceCovariance
from varstream.stages.market.refitted_models import WINDOW
from varstream.stages.market.scenario_tables import PLAIN_DAYS, MarketTables, ScenarioTables
from varstream.stages.portfolio.calendar import TRADING_SHARE, book_calendar, open_hedges
from varstream.stages.portfolio.holdings import Holdings

_SIMULATIONS = "hs", "ewma-fhs"
_NEGLIGIBLE = 0.05  # of the risk; beyond it, positions without any returns leave the P&L unknown
_LEAST_MODELLED = 0.1  # of the risk; a VaR with less is nearly all default, and so is not ready
_SLOW_SHARE = 0.25  # about the part of `multiscale` that needs a long history
_MOST_RAISED = 2.0


class Prepared(NamedTuple):
    method: Callable[[Floats], Method]
    """Takes the amounts of the modelled factors."""
    default_volatilities: Floats
    """For every factor, the volatility that is added with no diversification."""


class Guesses(NamedTuple):
    """Where a book's figures do not rest on its positions' own history."""

    unmodelled: list[dict[str, str]]
    proxies: dict[str, str]
    share: float
    """Of the gross amount."""


class BookModel:
    """A position that cannot be modelled is never treated as riskless. It gets the cautious
    default: the highest volatility of the members in its unit, and no diversification."""

    def __init__(self, holdings: Holdings, tables: MarketTables) -> None:
        self.holdings, self.market, self._tables = holdings, tables.market, tables
        self.statuses = [self.market.status(factor) for factor in holdings.factors]
        self.modelled: Flags = np.array([not each.unmodelled for each in self.statuses], bool)
        self._factors = [holdings.factors[line] for line in np.flatnonzero(self.modelled)]
        self._volatilities = np.array([each.volatility for each in self.statuses])
        self._risks = np.abs(holdings.amounts) * self._volatilities
        self._fewest = min(self.market.config.calibration.fewest, WINDOW)
        self._prepared: dict[tuple[str, int], Prepared | None] = {}

    @cached_property
    def has_pnl(self) -> bool:
        """Whether the returns of all but a negligible part of the book are known."""
        unknown = np.array([not each.moves_with for each in self.holdings.factors], bool)
        known_risk = self._risks[~unknown].sum() > (1 - _NEGLIGIBLE) * self._risks.sum()
        return not self.holdings.unpriced and bool(
            known_risk or not self.holdings.amounts[unknown].any()
        )

    @cached_property
    def is_ready(self) -> bool:
        return self.has_pnl and self._is_modelled

    @cached_property
    def _is_modelled(self) -> bool:
        return bool(self._risks[self.modelled].sum() >= _LEAST_MODELLED * self._risks.sum())

    def trades(self, moves: Floats) -> bool:
        """Whether a day with these returns is one of the book's."""
        moved, risks = self.holdings.have_moved(moves), self._risks
        # What has stopped trading, or has not begun, must not keep the rest from being valued.
        begun = [s.unmodelled == "short_history" and s.observations > 0 for s in self.statuses]
        counts = moved | self.modelled | np.array(begun, bool)
        if not risks[counts].sum():
            return bool(moved.any()) or not any(each.moves_with for each in self.holdings.factors)
        return bool(risks[moved].sum() >= TRADING_SHARE * risks[counts].sum())

    def had_open_hedge(self, days_ago: int) -> bool:
        """Whether a holiday left a hedge open today, or so many of the universe's days ago."""
        if not self._factors:
            return False
        returns = self._tables.returns(self._factors)
        flags = open_hedges(returns, self.holdings.amounts[self.modelled], days_ago + 1)
        return bool(flags[-1] or flags[-min(days_ago + 1, len(flags))])

    @cached_property
    def lacking_history(self) -> Floats:
        """Return for each factor the share that it lacks of the days that a simulation needs."""
        lacking = np.ones(len(self.modelled))
        if self._scenarios:
            needed = min(self._scenarios.days, self._fewest)
            lacking[self.modelled] = np.maximum(1 - self._days_begun / needed, 0)
        return lacking

    @cached_property
    def guesses(self) -> Guesses:
        holdings, unmodelled, proxies = self.holdings, {}, {}
        needed = min(self._scenarios.days, self._fewest) if self._scenarios else 0
        is_guess = np.zeros(len(holdings.factors), bool)
        for line in np.flatnonzero(holdings.amounts).tolist():
            factor, status = holdings.factors[line], self.statuses[line]
            if status.unmodelled or self.lacking_history[line]:
                unmodelled[factor.name] = status.unmodelled or "short_history"
            elif factor.proxy is not None and status.observations < needed:
                proxies[factor.name] = self.market.names[factor.proxy]
            is_guess[line] = factor.name in unmodelled or factor.name in proxies
        gross = np.abs(holdings.amounts[: holdings.instruments])
        share = float(gross[is_guess[: len(gross)]].sum() / (gross.sum() or 1))
        reasons = (unmodelled | dict.fromkeys(holdings.unpriced, "unknown")).items()
        return Guesses([{"instrument": k, "reason": v} for k, v in reasons], proxies, share)

    @cached_property
    def lead_lag(self) -> float:
        if not self._scenarios:
            return 0.0
        returns = np.nan_to_num(self._scenarios.returns(self._factors))
        return lead_lag_correlation(returns, self.holdings.amounts[self.modelled])

    def prepared(self, model: str, horizon: int) -> Prepared | None:
        """Return None if the model has no figure for this book yet."""
        if (model, horizon) not in self._prepared:
            self._prepared[model, horizon] = self._prepare(model, horizon)
        return self._prepared[model, horizon]

    @cached_property
    def _scenarios(self) -> ScenarioTables | None:
        if not self._factors:
            return None
        returns, amounts = self._tables.returns(self._factors), self.holdings.amounts
        calendar = book_calendar(
            returns, amounts[self.modelled], self._risks[self.modelled], self._fewest
        )
        return self._tables.on_calendar(*calendar) if calendar.kept.any() else None

    @cached_property
    def _days_begun(self) -> Floats:
        """Count each modelled factor's days in the calendar since its first return."""
        assert self._scenarios
        present = ~np.isnan(self._scenarios.returns(self._factors))
        return np.asarray(self._scenarios.days - present.argmax(axis=1), float)

    def _prepare(self, model: str, horizon: int) -> Prepared | None:
        on_default = ~self.modelled & (self.holdings.amounts != 0)
        if not self._volatilities[on_default].all():
            return None  # there is no default: no member in its unit has moved
        if self.holdings.unpriced and not self.holdings.amounts.any():
            return None  # nothing is left, and a VaR of 0 would be wrong
        if model in _SIMULATIONS and not self._is_modelled:
            return None
        if not self._factors:
            matrix, is_normal, _ = model.partition("-normal")
            if is_normal and self.market.covariance(matrix, np.zeros(0, np.intp)) is None:
                return None
            method = self._normal(Covariance(np.zeros(0), np.copy))
        elif not self._scenarios:
            return None
        elif model in _SIMULATIONS:
            method = self._simulation(self._scenarios, model, horizon)
        elif model == "multiscale":
            method = self._multiscale(self._scenarios, horizon)
        else:
            covariance = self._covariance(self._scenarios, model.rpartition("-")[0])
            method = covariance and self._normal(covariance.over(horizon))
        long_memory = 1 if model in _SIMULATIONS else _SLOW_SHARE if model == "multiscale" else 0
        shares = np.where(self.modelled, long_memory * self.lacking_history, 1)
        return Prepared(method, shares * self._volatilities) if method else None

    def _normal(self, covariance: Covariance) -> Callable[[Floats], Method] | None:
        exact = np.array([self.holdings.exact and not f.absolute for f in self._factors], bool)
        return lambda amounts: VarianceCovariance(amounts, exact, covariance)

    def _covariance(self, tables: ScenarioTables, model: str) -> Covariance | None:
        if model == "ewma":
            rows = tables.weighted_returns(self._factors)
            volatilities = tables.volatilities(self._factors)[:, 0].copy()
            return Covariance(volatilities, lambda vector: rows.weighted(rows.profits(vector)))
        # The other models are fitted to the whole universe, on its calendar.
        terms = [
            ((factor.proxy, 1),)
            if self._is_young(line) and factor.proxy is not None
            else factor.terms
            for line, factor in zip(
                np.flatnonzero(self.modelled).tolist(), self._factors, strict=True
            )
        ]
        padded = np.array([(*each, (each[0][0], 0))[:2] for each in terms])
        members, places = np.unique(padded[..., 0], return_inverse=True)
        if (of_members := self.market.covariance(model, members)) is None:
            return None
        places, signs = places.reshape(-1, 2), padded[..., 1]
        matrix = sum(
            np.outer(signs[:, i], signs[:, j]) * of_members[np.ix_(places[:, i], places[:, j])]
            for i in (0, 1)
            for j in (0, 1)
        )
        assert isinstance(matrix, np.ndarray)
        volatilities = np.sqrt(np.maximum(matrix.diagonal(), 0))
        return Covariance(volatilities, lambda vector: (matrix * vector).sum(axis=1))

    def _is_young(self, line: int) -> bool:
        return self.statuses[line].observations < self.market.warm_up

    def _simulation(
        self, tables: ScenarioTables, model: str, horizon: int
    ) -> Callable[[Floats], Method] | None:
        """A factor's missing days are zeros, and its other days are raised to keep its variance."""
        if (days := tables.days_of(model)) < min(
            self._fewest, PLAIN_DAYS if model == "hs" else WINDOW
        ):
            return None
        own_days = np.minimum(self._days_begun, days)
        on_default = np.maximum(min(days, self._fewest) - own_days, 0)
        if model == "ewma-fhs":  # a holiday's return is in the next, but its shock is not
            own_days = (~np.isnan(tables.returns(self._factors)[:, -days:])).sum(axis=1)
        weights = np.sqrt(days / np.maximum(own_days + on_default, 1))
        scenarios = tables.gains(self._factors, model, self.holdings.exact, horizon)
        alone = self._undiversified(tables, model, weights)
        return lambda amounts: Simulation(amounts, scenarios, weights, alone(amounts))

    def _multiscale(self, tables: ScenarioTables, horizon: int) -> Callable[[Floats], Method]:
        """A factor with recent gaps is raised, so that they do not pass for calm days."""
        own, zero_filled = tables.volatilities(self._factors).T
        weights = np.clip(own / np.maximum(zero_filled, 1e-140), 1, _MOST_RAISED)
        scenarios = tables.gains(self._factors, "multiscale", self.holdings.exact)
        alone, settings = self._undiversified(tables, "multiscale", weights), self.market.config
        signed = (self.holdings.amounts * self._volatilities)[: self.holdings.instruments]
        net_long = float(signed.sum() / (np.abs(signed).sum() or 1))
        return lambda amounts: BookMultiscale(
            amounts, scenarios, weights, alone(amounts), settings.multiscale, net_long, horizon
        )

    def _undiversified(
        self, tables: ScenarioTables, model: str, weights: Floats
    ) -> Callable[[Floats], float]:
        confidence = max(self.market.config.confidence)
        units = tables.unit_vars(self._factors, model, self.holdings.exact, confidence)
        long, short = units.T * weights
        return lambda amounts: float((np.where(amounts > 0, long, -short) * amounts).sum())
