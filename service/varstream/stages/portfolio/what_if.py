"""What a trade, or a whole other book, would do to the risk at the newest prices."""

from typing import Any

from varstream.models.arrays import Floats
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.portfolio.limits import share_used
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.position_history import Book
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.tree import PortfolioTree
from varstream.stages.portfolio.valuation import Valuation

_NOW = 10**7  # as a day, it is later than any book


def value_proposal(
    valuation: Valuation, moves: Floats, settings: PortfolioSettings, book: Book
) -> dict[str, Any]:
    """Value a book of its own, with a portfolio's currency and models."""
    portfolio, alone = Portfolio("", settings), PortfolioTree(valuation.tree.config)
    portfolio.books.put(0, book, 0)
    risk = Valuation(alone, valuation.market, tables=valuation.tables).risk(portfolio, _NOW, moves)
    assert risk
    return _figures(risk, settings)


def value_trade(
    before: Valuation, moves: Floats, portfolio: Portfolio, trade: Book
) -> dict[str, Any]:
    """Give the portfolio's risk with the trade, and the effect on it and on each one above it."""
    after = Valuation(before.tree, before.market, {portfolio.name: trade}, before.tables)
    risks = {
        each: (before.risk(each, _NOW, moves), after.risk(each, _NOW, moves))
        for each in before.tree.with_ancestors(portfolio, _NOW)
    }
    effects = [_effect(each, old, new) for each, (old, new) in risks.items() if new]
    own = risks[portfolio][1]
    assert own
    return _figures(own, portfolio.settings) | {"effects": effects}


def _figures(risk: PortfolioRisk, settings: PortfolioSettings) -> dict[str, Any]:
    return {
        "unit": settings.currency,
        "risk": risk.rows(risk.book.market.config.horizon),
        "portfolio": risk.holdings() | {"limit": settings.limit, "capital": None},
    }


def _effect(portfolio: Portfolio, old: PortfolioRisk | None, new: PortfolioRisk) -> dict[str, Any]:
    """Both figures are by the first model that has one after the trade."""
    settings, after = portfolio.settings, new.headline() or {}
    before: dict[str, Any] = {"var": 0.0, "es": 0.0}
    if old:
        before = old.row(after["model"], new.confidence, 1) or {} if after else old.headline() or {}
    notes = list(new.book.holdings.unpriced.values())[:1]
    if names := [each["instrument"] for each in new.book.guesses.unmodelled]:
        notes.append(f"too little is known of {', '.join(names[:5])}")
    return {
        "portfolio": portfolio.name,
        "currency": settings.currency,
        "model": after.get("model"),
        "confidence": new.confidence,
        "var_before": before.get("var"),
        "var_after": after.get("var"),
        "change": after["var"] - before["var"] if before and after else None,
        "limit": settings.limit,
        "limit_used_before": share_used(before.get("var"), settings.limit),
        "limit_used_after": share_used(after.get("var"), settings.limit),
        "es_limit_used_before": share_used(before.get("es"), settings.es_limit),
        "es_limit_used_after": share_used(after.get("es"), settings.es_limit),
        "note": notes[0] if notes else None,
    }
