"""From messages to rows: one for each instrument or book, day, model, confidence and horizon."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any

from varstream.exports.export import Export, period, some_of
from varstream.exports.spool import Close, Json
from varstream.reports.caveats import problem_words, why_omitted
from varstream.stages.core.records import iso
from varstream.stages.portfolio.limits import share_used

Row = dict[str, Any]
"""By the names in `columns.py`. A cell that is absent or None is empty."""

_OF_RISK = "model", "confidence", "horizon", "side", "ready", "volatility", "var", "es"
_OF_WINDOW = (
    *("window", "exceptions", "zone", "multiplier"),
    *("kupiec_p", "independence_p", "conditional_p"),
)
_CAUSES = "positions", "prices", "volatility"
_OLD_PRICE = 15 * 60  # seconds, as on the status page


def all_rows(export: Export) -> Iterator[Row]:
    return rows_of(export, [*export.books, *export.instruments])


def rows_of(export: Export, instruments: Iterable[str]) -> Iterator[Row]:
    """A row without a date says which of an instrument's days are missing."""
    for name in instruments:
        if lost := export.lost_forecasts.get(name):
            yield {"instrument": name, "note": f"forecasts for {period(lost)} are no longer held"}
        elif export.request.is_current and name not in export.extents:
            yield {"instrument": name, "note": "it has no close yet"}
        for close in export.closes(name):
            yield from close_rows(export, close)
    for cause in export.unreadable[:1]:
        yield {"note": f"forecasts may be missing, as {cause}"}


def close_rows(export: Export, close: Close) -> list[Row]:
    forecast, backtest = close.forecast, close.backtest
    is_scored = backtest.get("date") == iso(close.day)
    shared = {
        "instrument": close.instrument,
        "as_of": dt.date.fromordinal(close.day),
        "revision": forecast.get("revision"),
        "unit": forecast.get("unit") or export.units.get(close.instrument),
        "realized": (forecast or backtest).get("realized"),
        "data_quality": " ".join(forecast.get("data_quality", ())) or None,
        "parent": export.portfolios.get(close.instrument, {}).get("parent"),
        "proxied": forecast.get("portfolio", {}).get("proxied"),
    }
    results = {(each["model"], each["confidence"], 1): each for each in backtest.get("results", ())}
    caveats, rows = list(_caveats(export, close)), []
    headline = headline_of(forecast)
    for risk in forecast.get("risk", ()):
        row = shared | {"side": "long"} | {name: risk[name] for name in _OF_RISK if name in risk}
        notes = caveats if risk["ready"] else ["not ready: the figure is provisional", *caveats]
        if result := results.pop((risk["model"], risk["confidence"], risk["horizon"]), None):
            row |= _scores(result, is_scored)
        if headline and risk is headline:
            row |= _of_book(export, close, risk)
            if remark := (forecast["portfolio"].get("var_change") or {}).get("note"):
                notes = [*notes, remark]
            if "live_pnl" in row:
                notes = [*notes, *_live_caveats(export.portfolios[close.instrument], forecast)]
        rows.append(row | {"note": "; ".join(notes) or None})
    note = "; ".join(caveats) or None
    for result in results.values() if is_scored else ():  # of a model with no forecast that day
        what = {name: result[name] for name in ("model", "confidence")}
        what |= {"horizon": 1, "side": result.get("side", "long"), "note": note}
        rows.append(shared | what | _scores(result, is_scored))
    return rows or [shared | {"note": note or "no model has a figure"}]


def headline_of(forecast: Json) -> Json | None:
    """Return a book's one-day row at the highest confidence, of its first model that has one."""
    return next((row for row in forecast.get("risk", ()) if "component" in row), None)


def _scores(result: Json, is_of_the_day: bool) -> Row:
    of_day = {"previous_var": result["var"], "hit": result["hit"]} if is_of_the_day else {}
    return {name: result[name] for name in _OF_WINDOW} | of_day


def _of_book(export: Export, close: Close, risk: Json) -> Row:
    book = close.forecast["portfolio"]
    row = {"limit": book["limit"], "limit_used": share_used(risk["var"], book["limit"])}
    if change := book.get("var_change"):
        row["var_change"] = change["change"]
        row |= {f"var_change_{cause}": change[cause] for cause in _CAUSES}
    live = export.portfolios.get(close.instrument, {}).get("live")
    if live and export.request.is_current:
        row["live_time"] = live["time"] and dt.datetime.fromisoformat(live["time"])
        row |= {"live_pnl": live["pnl"], "live_next_var": live["next_var"]}
    return row


def _live_caveats(summary: Json, forecast: Json) -> Iterator[str]:
    """Yield the reasons to doubt a book's live figures that its close does not have."""
    at_close = forecast["portfolio"].get("unpriced", ())
    if unpriced := [name for name in summary["unpriced"] if name not in at_close]:
        yield f"the live figures leave out {some_of(unpriced)}, which could not be valued"
    if (oldest := summary["live"]["oldest_price"]) and (oldest["age"] or 0) > _OLD_PRICE:
        time = oldest["time"] and dt.datetime.fromisoformat(oldest["time"])
        since = f"{time:%Y-%m-%d %H:%M} UTC" if time else "its last close"
        yield f"{oldest['instrument']} has had no price since {since}"


def _caveats(export: Export, close: Close) -> Iterator[str]:
    forecast, book = close.forecast, close.forecast.get("portfolio", {})
    if not forecast:
        yield "the forecast is no longer held, only its backtest"
    if close.day in export.lost_backtests.get(close.instrument, ()):
        yield "the backtest is no longer held"
    if (scored := close.backtest.get("date")) and scored != iso(close.day):
        yield f"the zone and exceptions are those of {scored}"
    if unpriced := book.get("unpriced"):
        yield f"it leaves out {some_of(list(unpriced))}, which could not be valued"
    if proxied := book.get("proxied"):
        share = f"{proxied:.0%}" if proxied >= 0.01 else "under 1%"
        yield f"{share} of the book rests on proxies or a cautious default"
    if faulty := book.get("data_quality"):
        faults = [f"{name} ({problem_words(problems)})" for name, problems in faulty.items()]
        yield f"it rests on faulty data: {some_of(faults)}"
    elif problems := forecast.get("data_quality"):
        yield f"it rests on faulty data: {problem_words(problems)}"
    if (days := forecast.get("realized_days", 1)) > 1:
        yield f"the return spans {days} days, and is scored over the square root of that"
    if book.get("scored") is False:
        yield "the P&L is not one day's, so it is not scored"
    for each in forecast.get("omitted", ()):
        yield f"{each['model']} has no figure ({why_omitted(each)})"
