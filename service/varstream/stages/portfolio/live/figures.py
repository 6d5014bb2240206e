"""One portfolio at one moment of the open day: its P&L, its alerts and its intraday message."""

from typing import Any, NamedTuple

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.core.active_alerts import AlertKey, figure
from varstream.stages.core.records import Output, iso
from varstream.stages.portfolio.live.moves import LiveMoves, as_datetime
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.valuation import Valuation


class LiveFigures(NamedTuple):
    """The risk is computed only when a limit or the message asks for it."""

    portfolio: Portfolio
    risk: PortfolioRisk
    oldest_price: dict[str, Any] | None

    def message(self) -> dict[str, Any]:
        """Return the intraday message, and bring the portfolio's status up to it."""
        portfolio, live, forecasts = self.portfolio, self.portfolio.live, self.portfolio.forecasts
        rows = self.risk.rows([1])
        for row in rows:
            var, _ = portfolio.close_vars.get((row["model"], row["confidence"]), (None, False))
            del row["horizon"], row["volatility"]
            row |= {"next_var": row["var"], "next_es": row.pop("es"), "var": var}
            row["breached"] = var is not None and _is_hit(live.pnl, var)
        first = next((row for row in rows if "marginal" in row), {})
        time, date = as_datetime(live.time), iso(live.day)
        portfolio.status["live"] = {
            "time": time,
            "pnl": live.pnl,
            "next_var": first.get("next_var"),
            "next_es": first.get("next_es"),
            "oldest_price": self.oldest_price,
        }
        portfolio.status["unpriced"] = self.risk.book.holdings.unpriced
        portfolio.live_changed = True
        series = f"{OWN_SOURCE}/{forecasts.instrument}"
        return {
            "id": f"{series}/{date}/{forecasts.revision}/{live.sequence}",
            "source": OWN_SOURCE,
            "instrument": forecasts.instrument,
            "date": date,
            "time": time,
            "revision": forecasts.revision,
            "sequence": live.sequence,
            "unit": portfolio.settings.currency,
            "bars": live.bars,
            "realized": live.pnl,
            "realized_volatility": None,
            "risk": rows,
            "portfolio": self.risk.holdings()
            | {"limit": portfolio.settings.limit, "capital": None},
            "oldest_price": self.oldest_price,
        }


def revalue(
    portfolio: Portfolio, valuation: Valuation, moves: LiveMoves, time: int, output: Output
) -> LiveFigures | None:
    """Value a portfolio at a bar time, or again at its last, and raise the alerts that are due."""
    live = portfolio.live
    if (risk := valuation.risk(portfolio, max(moves.day, live.book_day), moves.total)) is None:
        return None
    live.bars = (live.bars if live.day == moves.day else 0) + (time > live.time)
    live.sequence, live.day, live.time = live.sequence + 1, moves.day, time
    portfolio.live_changed = True
    live.pnl = _pnl(portfolio, valuation, moves) if (moment := as_datetime(time)) else None
    oldest = moves.oldest_price(risk.book.holdings.members, time)
    for (model, confidence), (var, is_ready) in portfolio.close_vars.items():
        if is_ready and _is_hit(live.pnl, var):
            key = AlertKey(live.day, "intraday_breach", model, confidence, intraday=True)
            _alert_breach(portfolio, key, var, oldest, output)
    pnl = live.pnl if moment else 0.0
    portfolio.check_limits(risk, pnl, live.day, {"time": moment} if moment else {}, output)
    return LiveFigures(portfolio, risk, oldest)


def retract_breaches(portfolio: Portfolio, pnl_before: float | None, output: Output) -> None:
    """Retract the alerts of a loss that a corrected price has just taken away."""
    for (model, confidence), (var, _) in portfolio.close_vars.items():
        if _is_hit(pnl_before, var) and not _is_hit(portfolio.live.pnl, var):
            key = AlertKey(portfolio.live.day, "intraday_breach", model, confidence, intraday=True)
            portfolio.alerts.retract(key, portfolio.forecasts.revision, output)


def _pnl(portfolio: Portfolio, valuation: Valuation, moves: LiveMoves) -> float | None:
    """If the universe has yet to close earlier days, their P&L is not part of today's."""
    closed = valuation.market.day
    last_close = closed if moves.unclosed else portfolio.day_before(moves.day) or closed
    held = valuation.book(portfolio, max([last_close, *moves.unclosed]), last_close)
    if not (held and held.has_pnl):
        return None
    if moves.unclosed:
        return held.holdings.pnl(moves.today, moves.earlier)
    return held.holdings.pnl(moves.since(last_close))


def _is_hit(pnl: float | None, var: float) -> bool:
    return pnl is not None and pnl < -var


def _alert_breach(
    portfolio: Portfolio, key: AlertKey, var: float, oldest: dict[str, Any] | None, output: Output
) -> None:
    live, unit, time = portfolio.live, portfolio.settings.currency, as_datetime(portfolio.live.time)
    if not portfolio.alerts.is_active(key):
        summary = (
            f"had lost {figure(-(live.pnl or 0), unit)} {unit} at {time:%Y-%m-%d %H:%M:%S} UTC, "
            f"through a VaR of {figure(var, unit)}"
        )
        if oldest and oldest["age"]:
            since = f"{oldest['time']:%H:%M:%S}" if oldest["time"] else "its last close"
            summary += f"; {oldest['instrument']} has had no price since {since}"
        figures = {"time": time, "realized": live.pnl, "var": var}
        numbers = portfolio.forecasts.revision, output, live.sequence
        portfolio.alerts.alert(key, "warning", summary, figures, *numbers)
