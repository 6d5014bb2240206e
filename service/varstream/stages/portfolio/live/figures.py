"""One portfolio at one moment of the open day: its P&L, its alerts and its intraday message."""

from typing import Any, NamedTuple

import numpy as np

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.core.active_alerts import AlertKey, figure
from varstream.stages.core.records import Output, iso
from varstream.stages.market.live_prices import NEVER
from varstream.stages.portfolio.live.moves import LiveMoves, as_datetime
from varstream.stages.portfolio.portfolio import Moment, Portfolio
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.summary import child_shares
from varstream.stages.portfolio.valuation import Valuation
from varstream.stages.portfolio.var_change import Comparison, compare_with_close

_CONTRIBUTORS = 10


class LiveFigures(NamedTuple):
    """The risk is computed only when a limit or the message asks for it."""

    portfolio: Portfolio
    risk: PortfolioRisk
    comparison: Comparison | None
    oldest_price: dict[str, Any] | None
    is_new_time: bool
    """If so, only prices have moved, and the scenarios' contributors are left out."""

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
        holdings = self.risk.holdings(contributors=not self.is_new_time)
        var_change = self.comparison and self.comparison.var_change()
        time, date = as_datetime(live.time), iso(live.day)
        portfolio.status["live"] = {
            "time": time,
            "pnl": live.pnl,
            "next_var": first.get("next_var"),
            "next_es": first.get("next_es"),
            "oldest_price": self.oldest_price,
            "contributors": _contributors(holdings, first),
            "children": child_shares(holdings, first),
            "var_change": var_change,
        }
        portfolio.status |= {
            "unpriced": self.risk.book.holdings.unpriced,
            "stress": self.risk.stress,
        }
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
            "portfolio": holdings
            | {"limit": portfolio.settings.limit, "capital": None, "var_change": var_change},
            "oldest_price": self.oldest_price,
            **self.risk.caveats(),
        }


def revalue(
    portfolio: Portfolio, valuation: Valuation, moves: LiveMoves, time: int, output: Output
) -> LiveFigures | None:
    """Value a portfolio at a bar time, or again at its last, and raise the alerts that are due."""
    live, held_on = portfolio.live, max(moves.day, portfolio.live.book_day)
    if (risk := valuation.risk(portfolio, held_on, moves.total)) is None:
        return None
    is_new_time = time > live.time
    pnl_before = None if is_new_time else live.pnl
    live.bars = (live.bars if live.day == moves.day else 0) + is_new_time
    live.sequence, live.day, live.time = live.sequence + 1, moves.day, time
    live.pnl = None if time == NEVER else _pnl(portfolio, valuation, moves)
    if live.pnl is not None:
        portfolio.pnl_path.add(live.day, time, live.pnl)
    oldest = moves.oldest_price(risk.book.holdings.members, time)
    moment = Moment(live.day, as_datetime(time), _about(oldest))
    for (model, confidence), (var, is_ready) in portfolio.close_vars.items():
        key = AlertKey(live.day, "intraday_breach", model, confidence, intraday=True)
        if is_ready and _is_hit(live.pnl, var):
            _alert_breach(portfolio, key, var, moment, output)
        elif _is_hit(pnl_before, var):  # a late or corrected price has taken the loss away
            portfolio.alerts.retract(key, portfolio.forecasts.revision, output)
    portfolio.check_limits(risk, live.pnl, moment, output)
    comparison = compare_with_close(portfolio, valuation, risk, held_on)
    return LiveFigures(portfolio, risk, comparison, oldest, is_new_time)


def _pnl(portfolio: Portfolio, valuation: Valuation, moves: LiveMoves) -> float | None:
    """Return the P&L since the book's last close, on the holdings of that close.

    Usually that is the universe's last close. It is earlier if the book did not trade on that day,
    as on a Sunday. It is later if the book's members have closed a day and the universe has not.
    """
    closed = valuation.market.day
    if moves.unclosed:
        held = valuation.book(portfolio, moves.unclosed[-1], closed)
        today = moves.total - np.nan_to_num(moves.earlier)
        return held.holdings.pnl(today, moves.earlier) if held and held.has_pnl else None
    last_close = portfolio.day_before(moves.day) or closed
    held = valuation.book(portfolio, last_close, last_close)
    return held.holdings.pnl(moves.since(last_close)) if held and held.has_pnl else None


def _contributors(holdings: dict[str, Any], row: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a `PositionShare` for each of the largest components of VaR, of either sign."""
    components = row.get("component", [])
    return [
        {
            "instrument": holdings["instruments"][line],
            "amount": float(holdings["amounts"][line]),
            "component": float(components[line]),
        }
        for line in np.argsort(-np.abs(components), kind="stable")[:_CONTRIBUTORS].tolist()
    ]


def _about(oldest: dict[str, Any] | None) -> str:
    if not (oldest and oldest["age"]):
        return ""
    since = f"{oldest['time']:%H:%M:%S}" if oldest["time"] else "its last close"
    return f"; {oldest['instrument']} has had no price since {since}"


def _is_hit(pnl: float | None, var: float) -> bool:
    return pnl is not None and pnl < -var


def _alert_breach(
    portfolio: Portfolio, key: AlertKey, var: float, moment: Moment, output: Output
) -> None:
    live, unit = portfolio.live, portfolio.settings.currency
    if not portfolio.alerts.is_active(key):
        summary = (
            f"had lost {figure(-(live.pnl or 0), unit)} {unit} at {moment.time:%Y-%m-%d %H:%M:%S} "
            f"UTC, through a VaR of {figure(var, unit)}{moment.caveat}"
        )
        figures = {"time": moment.time, "realized": live.pnl, "var": var}
        numbers = portfolio.forecasts.revision, output, live.sequence
        portfolio.alerts.alert(key, "warning", summary, figures, *numbers)
