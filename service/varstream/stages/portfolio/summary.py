"""A portfolio in one line: its newest forecast, status and backtest, joined for those who read."""

from collections.abc import Iterable
from typing import Any

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.stages.portfolio.limits import share_used

Json = dict[str, Any]


def summaries(
    forecasts: Iterable[bytes], statuses: Iterable[bytes], backtests: Iterable[bytes]
) -> list[Json]:
    """Return a `PortfolioSummary` for each portfolio, with every parent before its children."""
    forecast_of, backtest_of = _by_portfolio(forecasts), _by_portfolio(backtests)
    status_of = {each["portfolio"]: each for each in map(orjson.loads, statuses)}
    found = {
        name: _summary(
            name, forecast_of.get(name, {}), status_of.get(name, {}), backtest_of.get(name, {})
        )
        for name in status_of.keys() | forecast_of.keys()
    }

    def path(summary: Json) -> list[str]:
        parent = found.get(summary["parent"])
        return [*(path(parent) if parent else ()), summary["portfolio"]]

    return sorted(found.values(), key=path)


def is_own_book(instrument: str, source: str) -> bool:
    """The backtester never learns that a book was removed, so its backtest alone lists no book."""
    return source == OWN_SOURCE and instrument.startswith(PORTFOLIO)


def child_shares(book: Json, row: Json) -> list[Json]:
    """Return a `ChildShare` for each child, from a message's `portfolio` and a row of its risk."""
    parts = zip(book.get("children", ()), row.get("child_component", ()), strict=False)
    return [{"portfolio": child, "component": float(part)} for child, part in parts]


def _by_portfolio(messages: Iterable[bytes]) -> dict[str, Json]:
    own = f'{{"id":"{OWN_SOURCE}/{PORTFOLIO}'.encode()
    parsed = (orjson.loads(each) for each in messages if each.startswith(own))
    return {each["instrument"].removeprefix(PORTFOLIO): each for each in parsed}


def _summary(name: str, forecast: Json, status: Json, backtest: Json) -> Json:
    book, rows = forecast.get("portfolio", {}), forecast.get("risk", [])
    row: Json = next((each for each in rows if "component" in each), {})
    key = row.get("model"), row.get("confidence")
    scores = {(each["model"], each["confidence"]): each for each in backtest.get("results", ())}
    limits = status.get("limits", [])
    # Without a check of its own there is only the close to go by, as just after an upgrade.
    on_var = {"limit": book.get("limit"), "value": row.get("var")} if "limits" not in status else {}
    on_var = next((each for each in limits if each["measure"] == "var"), on_var)
    return {
        "portfolio": name,
        "parent": status.get("parent"),
        "currency": status.get("currency") or forecast["unit"],
        "as_of": forecast.get("as_of"),
        "pending_close": None,  # only a running service waits, and its readers fill this in
        "model": row.get("model"),
        "confidence": row.get("confidence"),
        "ready": row.get("ready", False),
        "var": row.get("var"),
        "es": row.get("es"),
        "var_change": book.get("var_change"),
        "zone": scores.get(key, {}).get("zone"),
        "limit": on_var.get("limit"),
        "limit_used": share_used(on_var.get("value"), on_var.get("limit")),
        "limits": limits,
        "proxied": book.get("proxied", 0.0),
        "unpriced": status.get("unpriced", book.get("unpriced", {})),
        "data_quality": book.get("data_quality", {}),
        "omitted": forecast.get("omitted", []),
        "children": child_shares(book, row),
        "live": status.get("live"),
        "stress": status.get("stress", book.get("stress", [])),
        "worst_days": book.get("worst_days", []),
        "worst_spans": book.get("worst_spans", []),
        "reverse": book.get("reverse"),
        "capital": backtest.get("capital"),
    }
