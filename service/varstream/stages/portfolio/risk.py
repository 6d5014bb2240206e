"""A book's VaR and ES in a market snapshot, as the rows of a forecast message."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from varstream.models.portfolio import Simulation, VarianceCovariance, gains
from varstream.models.tails.normal import Normal
from varstream.stages.config.risk import PortfolioSettings
from varstream.stages.market.snapshot import MarketSnapshot

_NORMAL = Normal()
_Method = Simulation | VarianceCovariance


class PortfolioRisk:
    """A position that cannot be modelled is never treated as riskless. It gets the highest
    volatility of the members in its unit and no diversification, and no row is then `ready`."""

    def __init__(
        self, book: Mapping[str, float], settings: PortfolioSettings, market: MarketSnapshot
    ) -> None:
        self._book, self._settings, self._market = book, settings, market
        reasons = {name: market.unmodelled_reason(name) for name in book}
        self.unmodelled = [
            {"instrument": name, "reason": reason}
            for name, reason in reasons.items()
            if reason and book[name]
        ]
        self._modelled = np.array([reason is None for reason in reasons.values()], bool)
        names = [name for name, known in zip(book, self._modelled, strict=True) if known]
        self._members = np.array([market.index[name] for name in names], np.intp)
        self._amounts = np.array(list(book.values()), float)
        self._is_exact = _is_exact(names, settings, market)
        self._proxy_volatilities = np.zeros(len(book))
        if self.unmodelled:
            self._proxy_volatilities = (
                self._highest_volatilities() * np.sign(self._amounts) * ~self._modelled
            )
        self._inputs: dict[str, Any] = {}
        self._methods: dict[tuple[str, int], _Method | None] = {}

    def rows(self, horizons: list[int]) -> list[dict[str, Any]]:
        confidences, highest = self._market.config.confidence, max(self._market.config.confidence)
        return [
            row | (self._attribute(model, highest) if (confidence, horizon) == (highest, 1) else {})
            for model in self._settings.models
            for confidence in confidences
            for horizon in horizons
            if (row := self.row(model, confidence, horizon))
        ]

    def row(self, model: str, confidence: float, horizon: int) -> dict[str, Any] | None:
        if (method := self._method(model, horizon)) is None:
            return None
        added = math.sqrt(horizon) * float((self._proxy_volatilities * self._amounts).sum())
        var = method.var(confidence) + _NORMAL.var(confidence) * added
        return {
            "model": model,
            "confidence": confidence,
            "horizon": horizon,
            "ready": not self.unmodelled,
            "volatility": None if method.volatility is None else method.volatility + added,
            "var": var,
            "es": max(method.es(confidence) + _NORMAL.es(confidence) * added, var),
        }

    def holdings(self) -> dict[str, Any]:
        return {
            "instruments": list(self._book),
            "amounts": self._amounts,
            "unmodelled": self.unmodelled,
        }

    def _attribute(self, model: str, confidence: float) -> dict[str, Any]:
        """Return the one-day marginal and component VaRs, and the diversification benefit."""
        method = self._method(model, 1)
        assert method
        found = method.attribution(confidence)
        marginal = _NORMAL.var(confidence) * self._proxy_volatilities
        marginal[self._modelled] = found.marginal
        saved = found.undiversified - method.var(confidence)
        return {
            "marginal": marginal,
            "component": marginal * self._amounts + 0.0,
            "diversification": saved if abs(saved) > 1e-12 * found.undiversified else 0.0,
        }

    def _method(self, model: str, horizon: int) -> _Method | None:
        """Longer horizons scale by the square root of time (RiskMetrics, 1996, equation 5.20)."""
        if (model, horizon) not in self._methods:
            amounts, method = self._amounts[self._modelled], None
            simulated = model == "ewma-fhs" and len(amounts) > 0
            if model not in self._inputs:
                self._inputs[model] = self._input(model, simulated)
            if (found := self._inputs[model]) is not None:
                kind = Simulation if simulated else VarianceCovariance
                scale = horizon**0.5 if simulated else horizon
                method = kind(amounts, self._is_exact, scale * found)
            self._methods[model, horizon] = method
        return self._methods[model, horizon]

    def _input(self, model: str, simulated: bool) -> Any:
        """Return the one-day scenarios or covariance that a model needs, or None if it has none."""
        if np.count_nonzero(self._proxy_volatilities) < len(self.unmodelled):
            return None  # an unmodelled position has no proxy: no member in its unit has moved
        if model == "ewma-fhs" and self.unmodelled and not simulated:
            return None
        if simulated:
            return self._market.scenarios(self._members)
        return self._market.covariance(model.rpartition("-")[0], self._members)

    def _highest_volatilities(self) -> Any:
        is_absolute, variances = self._market.config.has_absolute_changes, self._market.variances
        absolute = np.array([is_absolute(name) for name in self._market.index], bool)
        highest = {kind: variances[absolute == kind].max(initial=0) for kind in (False, True)}
        return np.sqrt([highest[is_absolute(name)] for name in self._book])


def hypothetical_pnl(
    book: Mapping[str, float], settings: PortfolioSettings, market: MarketSnapshot
) -> float | None:
    """Return today's P&L on yesterday's book, or None if it holds a non-member of the universe."""
    names = [name for name, amount in book.items() if amount]
    if not all(name in market.index for name in names):
        return None
    returns = np.nan_to_num(market.panel[market.day][[market.index[name] for name in names]])
    unit_gains = gains(returns, _is_exact(names, settings, market))
    return float((unit_gains * [book[name] for name in names]).sum()) + 0.0


def _is_exact(names: list[str], settings: PortfolioSettings, market: MarketSnapshot) -> Any:
    """Flag the positions that gain amount * (exp(r) - 1), as opposed to amount * r."""
    if settings.conversion == "linear":
        return np.zeros(len(names), bool)
    return np.array([not market.config.has_absolute_changes(name) for name in names], bool)
