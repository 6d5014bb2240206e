"""One portfolio's forecasts, its VaR limit check, and the inputs to its capital charge."""

import math
from dataclasses import dataclass, field
from typing import Any

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.stages.config.retention import RESENT
from varstream.stages.config.risk import PortfolioSettings
from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output, iso
from varstream.stages.core.revisions import RevisionedSeries
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.position_history import Book, PositionHistory
from varstream.stages.portfolio.risk import PortfolioRisk, hypothetical_pnl
from varstream.validation import basel


@dataclass(slots=True)
class PortfolioState:
    """A portfolio's stored state, apart from its books, forecasts and alerts."""

    records: int = 0
    """The sequence number of the last positions record applied, for recognising duplicates."""
    sequence: int = 0
    """The sequence number of the last intraday message."""
    capital_vars: list[tuple[int, float]] = field(default_factory=list)
    """Recent days, each with its 10-day VaR at 99%."""


class Portfolio:
    def __init__(
        self,
        name: str,
        state: PortfolioState,
        forecasts: RevisionedSeries,
        books: PositionHistory,
        alerts: ActiveAlerts,
    ) -> None:
        self.name, self.state, self.forecasts = name, state, forecasts
        self.books, self.alerts = books, alerts
        self.settings = PortfolioSettings()
        self.latest: bytes | None = None
        """The newest forecast, until it is stored. Empty bytes delete the stored one."""

    @classmethod
    def new(cls, name: str) -> "Portfolio":
        forecasts = RevisionedSeries(OWN_SOURCE, PORTFOLIO + name)
        alerts = ActiveAlerts(OWN_SOURCE, forecasts.instrument)
        return cls(name, PortfolioState(), forecasts, PositionHistory({}), alerts)

    def held(self, day: int) -> Book | None:
        """Return the book held at a day's close; before the first book, the configured one."""
        book = self.books.held(day)
        return self.settings.positions if book is None else book

    def supersede(self, first: int) -> None:
        self.forecasts.supersede(first)
        self.alerts.invalidate_from(first, intraday=False)
        self.state.capital_vars = [each for each in self.state.capital_vars if each[0] < first]
        self.latest = b""

    def close(self, market: MarketSnapshot, output: Output) -> None:
        """Publish the forecast for a closed day, check the limit, and drop old alerts."""
        if body := self._forecast_body(market):
            self.latest = self.forecasts.send(market.day, body, output)
            if market.is_warmed_up:
                self._check_limit(body["risk"], AlertKey(market.day, "limit_breach"), output)
            if (old := market.panel.count_through(market.day) - 2 * RESENT) > 0:
                self.alerts.forget(market.panel.days[old], market.panel.days[old])

    def restore_latest(self, market: MarketSnapshot) -> None:
        """Make an unrevised day's forecast the latest, in case the revision sends no later one."""
        self.state.capital_vars = [e for e in self.state.capital_vars if e[0] < market.day]
        if body := self._forecast_body(market):
            self.latest = self.forecasts.encode_forecast(market.day, body)

    def is_trading_day(self, market: MarketSnapshot) -> bool:
        """False if there is no book, or if it is unchanged and all its holdings had a holiday."""
        book, before = self.held(market.day), self._held_before(market)
        if book is None:
            return False
        returns, index = market.panel[market.day], market.index
        return (
            book != before
            or not book
            or any(name not in index or not math.isnan(returns[index[name]]) for name in book)
        )

    def report_positions(self, day: int, market: MarketSnapshot, output: Output) -> dict[str, Any]:
        """Return the intraday message for a book of the open day, and check its limit."""
        self.state.sequence += 1
        valuation = PortfolioRisk(self.held(day) or {}, self.settings, market)
        rows, at_close = valuation.rows([1]), self.held(market.day) or {}
        close_risk = PortfolioRisk(at_close, self.settings, market)
        key = AlertKey(day, "limit_breach", intraday=True)
        if market.is_warmed_up:
            self._check_limit(rows, key, output)
        for row in rows:
            old = close_risk.row(row["model"], row["confidence"], 1)
            del row["horizon"], row["volatility"]
            row |= {"next_var": row["var"], "next_es": row.pop("es"), "breached": False}
            row["var"] = old and old["var"]
        forecasts, sequence = self.forecasts, self.state.sequence
        return {
            "id": f"{OWN_SOURCE}/{forecasts.instrument}/{iso(day)}/{forecasts.revision}/{sequence}",
            "source": OWN_SOURCE,
            "instrument": forecasts.instrument,
            "date": iso(day),
            "time": None,
            "revision": forecasts.revision,
            "sequence": sequence,
            "unit": self.settings.currency,
            "bars": 0,
            "realized": None,
            "realized_volatility": None,
            "risk": rows,
            "portfolio": valuation.holdings() | {"limit": self.settings.limit, "capital": None},
        }

    def _held_before(self, market: MarketSnapshot) -> Book | None:
        count = market.panel.count_through(market.day)
        return self.held(market.panel.days[count - 2] if count > 1 else market.day - 1)

    def _forecast_body(self, market: MarketSnapshot) -> dict[str, Any] | None:
        book, before, settings = self.held(market.day), self._held_before(market), self.settings
        if book is None or not self.is_trading_day(market):
            return None
        valuation = PortfolioRisk(book, settings, market)
        details = {"limit": settings.limit, "capital": self._capital(valuation, market.day)}
        return {
            "unit": settings.currency,
            "realized": None if before is None else hypothetical_pnl(before, settings, market),
            "risk": valuation.rows(market.config.horizon),
            "portfolio": valuation.holdings() | details,
        }

    def _capital(self, valuation: PortfolioRisk, day: int) -> dict[str, Any] | None:
        model, recent = self.settings.models[0], self.state.capital_vars
        if (row := valuation.row(model, basel.CAPITAL_CONFIDENCE, basel.CAPITAL_HORIZON)) is None:
            return None
        recent.append((day, row["var"]))
        del recent[: -2 * RESENT]
        last = [var for _, var in recent[-basel.AVERAGED_DAYS :]]
        return {
            "model": model,
            "var": row["var"],
            "average_var": math.fsum(last) / len(last),
            "specific_risk": self.settings.specific_risk,
        }

    def _check_limit(self, rows: list[dict[str, Any]], key: AlertKey, output: Output) -> None:
        """Alert if the first available model's one-day VaR at the top confidence is over limit."""
        limit, unit = self.settings.limit, self.settings.currency
        row = next((row for row in rows if "marginal" in row), None)  # only such rows have it
        if limit is not None and row and row["var"] > limit:
            key = key._replace(model=row["model"], confidence=row["confidence"])
            var = figure(row["var"], unit)
            what = f"has a VaR of {var} {unit}, over its limit of {figure(limit, unit)}"
            figures, revision = {"var": row["var"], "limit": limit}, self.forecasts.revision
            self.alerts.alert(key, "critical", what, figures, revision, output, self.state.sequence)
