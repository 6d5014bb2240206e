"""A close's `CapitalInputs`, and the recent figures that its averages need."""

import math
from typing import Any

from varstream.stages.config.retention import BOOK_DAYS
from varstream.stages.portfolio.capital.pnl_tests import ClosedDay, pnl_tests
from varstream.stages.portfolio.capital.stressed import stressed_figures
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.stress.past import BookPast, NoWindowError
from varstream.validation import basel, frtb


def capital_inputs(
    portfolio: Portfolio, risk: PortfolioRisk, past: BookPast | None, pnl: float | None
) -> dict[str, Any] | None:
    """Add the day to the portfolio's state. Return None while its first model has no VaR."""
    state, day, model = portfolio.state, risk.book.market.day, portfolio.settings.models[0]
    rows = [risk.row(model, level, 1) for level in (basel.CAPITAL_CONFIDENCE, frtb.CONFIDENCE)]
    var_99, var_975 = (row["var"] if row and row["ready"] else None for row in rows)
    state.closes.append((day, pnl, var_99, var_975))
    del state.closes[:-BOOK_DAYS]
    if (row := risk.row(model, basel.CAPITAL_CONFIDENCE, basel.CAPITAL_HORIZON)) is None:
        return None
    average, count = _average(state.capital_vars, day, row["var"], row["ready"])
    inputs = {
        "model": model,
        "var": row["var"],
        "average_var": average,
        "specific_risk": portfolio.settings.specific_risk,
        "averaged_days": count,
    }
    return (
        inputs
        | pnl_tests(list(map(ClosedDay._make, state.closes)), portfolio.reported)
        | _stressed(portfolio, day, past)
    )


def _stressed(portfolio: Portfolio, day: int, past: BookPast | None) -> dict[str, Any]:
    if past is None or not past.book.is_ready:
        return {"stressed_reason": "too little of the book has a price and a history"}
    try:
        figures = stressed_figures(past, past.stressed_window(portfolio.settings.stressed_period))
    except NoWindowError as error:
        return {"stressed_reason": str(error)}
    state, of_frtb = portfolio.state, figures["frtb"]
    figures["average_stressed_var"], _ = _average(state.stressed_vars, day, figures["stressed_var"])
    of_frtb["average_imcc"], _ = _average(state.imccs, day, of_frtb["imcc"])
    return figures


def _average(
    recent: list[tuple[int, float]], day: int, figure: float, is_ready: bool = True
) -> tuple[float, int]:
    """Add a day's figure, and return the mean of the last 60 and their number.

    One that is not ready is mostly a guess, and must not stay in the mean for three months.
    """
    if is_ready:
        recent.append((day, figure))
        del recent[:-BOOK_DAYS]
    last = [each for _, each in recent[-basel.AVERAGED_DAYS :]] or [figure]
    return math.fsum(last) / len(last), len(last)
