"""What a book's VaR is computed from: its calendar, its scenarios, and what stands in for the rest.

It is built once for the holdings at a close, and then serves any amounts in the same factors.
"""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from varstream.messages.data_quality import omitted_model
from varstream.models.arrays import Flags, Floats
from varstream.models.portfolio.lead_lag import lead_lag_correlation
from varstream.models.portfolio.variance_covariance import Covariance
from varstream.stages.market.refitted_models import WINDOW
from varstream.stages.market.scenario_tables import MarketTables
from varstream.stages.portfolio.calendar import TRADING_SHARE, book_calendar, open_hedges
from varstream.stages.portfolio.holdings import Holdings
from varstream.stages.portfolio.methods import (
    SIMULATIONS,
    BookHistory,
    MethodOfAmounts,
    fewest_days,
    without_positions,
)

_NEGLIGIBLE = 0.05  # of the risk; beyond it, positions without any returns leave the P&L unknown
_LEAST_MODELLED = 0.1  # of the risk; a VaR with less is nearly all default, and so is not ready
_MOST_CAUGHT_UP = 0.25  # of the risk; what returns over many days may add to a day that is scored
_LONG_MEMORY = {"hs": 1, "ewma-fhs": 1, "multiscale": 0.25}
"""About the share of a model's VaR that needs a long history."""


class Prepared(NamedTuple):
    method: MethodOfAmounts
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
        self.holdings, self.market, self.tables = holdings, tables.market, tables
        self.statuses = [self.market.status(factor) for factor in holdings.factors]
        self.modelled: Flags = np.array([not each.unmodelled for each in self.statuses], bool)
        self.modelled_factors = [holdings.factors[line] for line in np.flatnonzero(self.modelled)]
        self._volatilities = np.array([each.volatility for each in self.statuses])
        self.risks = np.abs(holdings.amounts) * self._volatilities
        self._fewest = min(self.market.config.calibration.fewest, WINDOW)
        self._prepared: dict[tuple[str, int], Prepared | None] = {}

    def with_conversion(self, exact: bool) -> "BookModel":
        return self if exact == self.holdings.exact else self._with_other_conversion

    @cached_property
    def _with_other_conversion(self) -> "BookModel":
        holdings = copy(self.holdings)
        holdings.exact = not holdings.exact
        return BookModel(holdings, self.tables)

    @cached_property
    def has_pnl(self) -> bool:
        """Whether the returns of all but a negligible part of the book are known."""
        unknown = np.array([not each.moves_with for each in self.holdings.factors], bool)
        known_risk = self.risks[~unknown].sum() > (1 - _NEGLIGIBLE) * self.risks.sum()
        return not self.holdings.unpriced and bool(
            known_risk or not self.holdings.amounts[unknown].any()
        )

    @cached_property
    def is_ready(self) -> bool:
        return self.has_pnl and self._is_modelled

    @cached_property
    def _is_modelled(self) -> bool:
        return bool(self.risks[self.modelled].sum() >= _LEAST_MODELLED * self.risks.sum())

    def trades(self, moves: Floats) -> bool:
        """Whether a day with these returns is one of the book's."""
        moved, risks = self.holdings.have_moved(moves), self.risks
        # What has stopped trading, or has not begun, must not keep the rest from being valued.
        begun = [s.unmodelled == "short_history" and s.observations > 0 for s in self.statuses]
        counts = moved | self.modelled | np.array(begun, bool)
        if not risks[counts].sum():
            return bool(moved.any()) or not any(each.moves_with for each in self.holdings.factors)
        return bool(risks[moved].sum() >= TRADING_SHARE * risks[counts].sum())

    def had_open_hedge(self, days_ago: int) -> bool:
        """Whether a holiday left a hedge open today, or so many of the universe's days ago."""
        if not self.modelled_factors:
            return False
        returns = self.tables.recent.returns(self.modelled_factors)
        flags = open_hedges(returns, self.holdings.amounts[self.modelled], days_ago + 1)
        return bool(flags[-1] or flags[-min(days_ago + 1, len(flags))])

    def made_one_days_pnl(self, before: int) -> bool:
        """Whether the P&L since that day is one that a one-day VaR can be tested on.

        It is not while most of the risk has stale prices, nor when much of it catches up.
        """
        market, total = self.market, self.risks.sum()
        spans = market.panel.spans(before, market.day)
        if not (market.stale or len(spans)):
            return True
        longest, stale, caught_up = spans.max(axis=0, initial=1), 0.0, 0.0
        for factor, risk in zip(self.holdings.factors, self.risks, strict=True):
            members = [member for member, _ in factor.moves_with]
            stale += risk * bool(members and market.stale.issuperset(members))
            caught_up += risk * (longest[members].max(initial=1) ** 0.5 - 1)
        return bool(stale <= (1 - TRADING_SHARE) * total and caught_up <= _MOST_CAUGHT_UP * total)

    @cached_property
    def lacking_history(self) -> Floats:
        """Return for each factor the share that it lacks of the days that a simulation needs."""
        lacking = np.ones(len(self.modelled))
        if history := self._history:
            lacking[self.modelled] = np.maximum(1 - history.days_begun / history.days_needed, 0)
        return lacking

    @cached_property
    def guesses(self) -> Guesses:
        holdings, unmodelled, proxies = self.holdings, {}, {}
        needed = self._history.days_needed if self._history else 0
        is_guess = np.zeros(len(holdings.factors), bool)
        for line in np.flatnonzero(holdings.amounts).tolist():
            factor, status = holdings.factors[line], self.statuses[line]
            if status.unmodelled or self.lacking_history[line]:
                unmodelled[factor.name] = status.unmodelled or "short_history"
            elif factor.proxy is not None and status.observations < needed:
                proxies[factor.name] = self.market.names[factor.proxy]
            is_guess[line] = factor.name in unmodelled or factor.name in proxies
        sizes, count = np.abs(holdings.amounts), holdings.instruments
        # A currency's line repeats its positions' amounts, so the two kinds are not added.
        guessed = max(part.sum() for part in np.split(sizes * is_guess, [count]))
        share = min(float(guessed / (sizes[:count].sum() or 1)), 1.0)
        reasons = (unmodelled | dict.fromkeys(holdings.unpriced, "unknown")).items()
        return Guesses([{"instrument": k, "reason": v} for k, v in reasons], proxies, share)

    @cached_property
    def lead_lag(self) -> float:
        if not self._history:
            return 0.0
        returns = np.nan_to_num(self._history.tables.returns(self.modelled_factors))
        return lead_lag_correlation(returns, self.holdings.amounts[self.modelled])

    def ewma_covariance(self) -> Covariance | None:
        """Return that of the modelled factors."""
        return self._history.ewma() if self._history else None

    @property
    def default_volatility(self) -> float:
        """Return the risk of the positions that are on the cautious default."""
        return float(self.risks[~self.modelled].sum())

    def prepared(self, model: str, horizon: int) -> Prepared | None:
        """Return None if the model has no figure for this book yet."""
        if (model, horizon) not in self._prepared:
            self._prepared[model, horizon] = self._prepare(model, horizon)
        return self._prepared[model, horizon]

    def omitted(self, model: str) -> dict[str, Any]:
        """Say why a model is not prepared, as an `OmittedModel`."""
        if self.holdings.unpriced or not self.holdings.members.size:
            return omitted_model(model, 0, "not_valued")
        if model in SIMULATIONS:
            longest = int(max(each.observations for each in self.statuses))
            days = self._history.tables.days if self._history else longest
            needed = max(fewest_days(model, self._fewest) - days, self.market.warm_up - longest)
            return omitted_model(model, needed, "not_valued")
        if model in ("multiscale", "ewma-normal"):
            return omitted_model(model, 0, "not_valued")
        return omitted_model(model, self.market.closes_until_first_fit())

    @cached_property
    def _history(self) -> BookHistory | None:
        if not self.modelled_factors:
            return None
        returns, amounts = self.tables.recent.returns(self.modelled_factors), self.holdings.amounts
        risks = self.risks[self.modelled]
        calendar = book_calendar(returns, amounts[self.modelled], risks, self._fewest)
        if not calendar.kept.any():
            return None
        tables = self.tables.recent.on_calendar(*calendar)
        return BookHistory(
            self.market, tables, self.modelled_factors, self.holdings.exact, self._fewest
        )

    def _prepare(self, model: str, horizon: int) -> Prepared | None:
        on_default = ~self.modelled & (self.holdings.amounts != 0)
        if not self._volatilities[on_default].all():
            return None  # there is no default: no member in its unit has moved
        if self.holdings.unpriced and not self.holdings.amounts.any():
            return None  # nothing is left, and a VaR of 0 would be wrong
        if model in SIMULATIONS and not self._is_modelled:
            return None
        if not self.modelled_factors:
            method = without_positions(model, self.market)
        elif self._history:
            signed = (self.holdings.amounts * self._volatilities)[: self.holdings.instruments]
            net_long = float(signed.sum() / (np.abs(signed).sum() or 1))
            method = self._history.method(model, horizon, net_long)
        else:
            return None
        shares = np.where(self.modelled, _LONG_MEMORY.get(model, 0) * self.lacking_history, 1)
        return Prepared(method, shares * self._volatilities) if method else None
