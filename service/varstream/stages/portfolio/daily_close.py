"""A portfolio's forecast after a close: its P&L, its risk, and the inputs to its capital charge."""

from typing import Any, NamedTuple

from varstream.stages.config.retention import BOOK_DAYS
from varstream.stages.core.records import Output
from varstream.stages.portfolio.capital.inputs import capital_inputs
from varstream.stages.portfolio.limits import read_limits
from varstream.stages.portfolio.portfolio import Moment, Portfolio
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.stress.past import BookPast
from varstream.stages.portfolio.stress.reverse import reverse_stress
from varstream.stages.portfolio.valuation import Valuation
from varstream.stages.portfolio.var_change import compare_with_close, record_close


class _Close(NamedTuple):
    risk: PortfolioRisk
    pnl: float | None
    body: dict[str, Any]


def publish_close(portfolio: Portfolio, valuation: Valuation, output: Output) -> None:
    """Publish the forecast if the day is one of the book's, and check the limits."""
    day, state = valuation.market.day, portfolio.state
    if (close := _close(portfolio, valuation)) is None:
        if portfolio.latest and not valuation.book(portfolio, day, day):  # it has been removed
            portfolio.latest, portfolio.status = None, {}
            portfolio.changed = portfolio.live_changed = True
        return
    is_first = portfolio.day_before(day) is None and close.pnl is None
    portfolio.latest, portfolio.changed = portfolio.forecasts.send(day, close.body, output), True
    portfolio.check_limits(close.risk, 0.0 if is_first else close.pnl, Moment(day), output)
    state.days.append(day)
    if len(state.days) > BOOK_DAYS:
        del state.days[:-BOOK_DAYS]
        portfolio.alerts.forget(state.days[0], state.days[0])
        portfolio.limits.forget(state.days[0])
        portfolio.reported.forget(state.days[0])
        state.past_settings = [each for each in state.past_settings if each[0] >= state.days[0]]


def restore_latest(portfolio: Portfolio, valuation: Valuation) -> None:
    """Make an unrevised day's forecast the latest, in case the revision sends no later one."""
    day = valuation.market.day
    portfolio.state.drop_figures(day)
    if close := _close(portfolio, valuation):
        portfolio.latest = portfolio.forecasts.encode_forecast(day, close.body)
        readings = read_limits(portfolio.settings_on(day), close.risk, close.pnl)
        portfolio.status["limits"] = [portfolio.limits.use(each) for each in readings]


def _close(portfolio: Portfolio, valuation: Valuation) -> _Close | None:
    market, panel, day = valuation.market, valuation.market.panel, valuation.market.day
    if (risk := valuation.risk(portfolio, day)) is None:
        return None
    count = panel.count_through(day)
    before = portfolio.day_before(day) or (panel.days[count - 2] if count > 1 else day - 1)
    held = valuation.book(portfolio, before, before)
    today = market.with_proxies(panel[day].copy())
    if not (
        risk.book.trades(today) or (held and held.holdings.amounts.any() and held.trades(today))
    ):
        return None
    details, pnl, past = risk.holdings(), None, BookPast.of(risk.book)
    if held and held.has_pnl:
        pnl = held.holdings.pnl(market.with_proxies(panel.sum_between(before, day)))
        days_ago = count - panel.count_through(before)
        if held.had_open_hedge(days_ago) or not held.made_one_days_pnl(before):
            details["scored"] = False
    details["limit"] = portfolio.settings_on(day).limit
    details["capital"] = capital_inputs(portfolio, risk, past, pnl)
    if max(market.config.horizon) > 1 and risk.book.lead_lag:
        details["lead_lag"] = risk.book.lead_lag
    if past and risk.book.is_ready:
        details |= {"worst_days": past.worst_days(), "worst_spans": past.worst_spans()}
    if loss := portfolio.settings.reverse_loss:
        details["reverse"] = reverse_stress(risk.book, risk.amounts, loss)
    comparison = compare_with_close(portfolio, valuation, risk, day)
    if var_change := comparison and comparison.var_change():
        details["var_change"] = var_change
    record_close(portfolio, risk)
    body = {
        "unit": portfolio.settings.currency,
        "realized": pnl,
        "risk": risk.rows(market.config.horizon),
        "portfolio": details,
        **risk.caveats(),
    }
    return _Close(risk, pnl, body)
