"""What a trade, or a whole other book, would do to the risk at the newest prices."""

from typing import Any, NamedTuple

from varstream.models.arrays import Floats
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.market.stress_moves import StressMoves
from varstream.stages.portfolio.limits import share_used
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.position_history import Book
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.stress.reverse import reverse_stress
from varstream.stages.portfolio.stress.scenarios import worst
from varstream.stages.portfolio.tree import PortfolioTree
from varstream.stages.portfolio.valuation import Valuation

_NOW = 10**7  # as a day, it is later than any book


ASKED = "(asked)"
"""The name of a scenario that comes with the question."""


class Question(NamedTuple):
    moves: Floats
    """The members' since the last close."""
    scenario: StressMoves | None = None
    loss: float | None = None
    """For a reverse stress test."""


def value_proposal(
    valuation: Valuation, question: Question, settings: PortfolioSettings, book: Book
) -> dict[str, Any]:
    """Value a book of its own, with a portfolio's currency and models."""
    portfolio, alone = Portfolio("", settings), PortfolioTree(valuation.tree.config)
    portfolio.books.put(0, book, 0)
    proposed = Valuation(alone, valuation.market, tables=valuation.tables)
    risk = proposed.risk(portfolio, _NOW, question.moves)
    assert risk
    return _figures(risk, settings, question)


def value_trade(
    before: Valuation, question: Question, portfolio: Portfolio, trade: Book
) -> dict[str, Any]:
    """Give the portfolio's risk with the trade, and the effect on it and on each one above it."""
    after = Valuation(before.tree, before.market, {portfolio.name: trade}, before.tables)
    risks = {
        each: (before.risk(each, _NOW, question.moves), after.risk(each, _NOW, question.moves))
        for each in before.tree.with_ancestors(portfolio, _NOW)
    }
    effects = [
        _effect(each, old, new) | _stress_effect(each.settings, old, new, question.scenario)
        for each, (old, new) in risks.items()
        if new
    ]
    own = risks[portfolio][1]
    assert own
    return _figures(own, portfolio.settings, question) | {"effects": effects}


def _figures(
    risk: PortfolioRisk, settings: PortfolioSettings, question: Question
) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "unit": settings.currency,
        "risk": risk.rows(risk.book.market.config.horizon),
        "portfolio": risk.holdings() | {"limit": settings.limit, "capital": None},
    }
    if asked := question.scenario:
        (figures["scenario"],) = risk.with_contributors(risk.in_scenarios(asked), asked)
    if question.loss:
        figures["reverse"] = reverse_stress(risk.book, risk.amounts, question.loss)
    return figures


def _stress_effect(
    settings: PortfolioSettings,
    old: PortfolioRisk | None,
    new: PortfolioRisk,
    asked: StressMoves | None,
) -> dict[str, Any]:
    def results(risk: PortfolioRisk) -> list[dict[str, Any]]:
        return risk.stress + (risk.in_scenarios(asked) if asked else [])

    def used(risk: PortfolioRisk | None) -> float | None:
        found = worst(risk.stress) if risk else {"pnl": 0.0}
        return share_used(-found["pnl"] if found else None, settings.stress_limit)

    before = {each["scenario"]: each["pnl"] for each in results(old)} if old else {}
    changes = [
        {
            "scenario": each["scenario"],
            "pnl_before": before.get(each["scenario"], 0.0),
            "pnl_after": each["pnl"],
            "reason": each.get("reason"),
        }
        for each in results(new)
    ]
    return {
        "stress": changes,
        "stress_limit_used_before": used(old),
        "stress_limit_used_after": used(new),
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
