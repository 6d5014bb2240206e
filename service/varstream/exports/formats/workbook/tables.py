"""The workbook's tables, and the rows of those that csv and parquet do not have."""

import datetime as dt
from collections.abc import Iterator

from varstream.exports.columns import COLUMNS, OF_ALL, Column
from varstream.exports.export import Export
from varstream.exports.formats.workbook.sheets import Table
from varstream.exports.rows import Row
from varstream.exports.spool import Json

_BY_NAME = {column.name: column for column in COLUMNS}


def _columns(*columns: str | Column) -> list[Column]:
    return [_BY_NAME[each] if isinstance(each, str) else each for each in columns]


_BOOKS_FIRST = _columns(
    *("instrument", "as_of", "model", "confidence", "horizon", "unit", "var", "es", "limit"),
    *("limit_used", "var_change", "var_change_positions", "var_change_prices"),
    "var_change_volatility",
)
_BOOKS_REST = [each for each in COLUMNS if each not in _BOOKS_FIRST and each.name != "note"]
BOOKS = Table("Books", [*_BOOKS_FIRST, *_BOOKS_REST, _BY_NAME["note"]], frozen=2)
INSTRUMENTS = Table("Instruments", OF_ALL, frozen=2)
LIMITS = Table(
    "Limits",
    _columns(
        "instrument",
        Column("measure", "text", "What a limit is on: var, es, the day's loss, or stress."),
        "unit",
        "limit",
        Column("value", "amount", "The newest figure under that limit, live if there is one."),
        Column("used", "share", "value as a fraction of limit."),
        Column("state", "text", "ok, warning, breach or unchecked."),
        *("live_time", "model", Column("scenario", "text"), "note"),
    ),
)
EXCEPTIONS = Table(
    "Exceptions",
    _columns(
        "instrument",
        Column("date", "date", "The day of an exception."),
        *("model", "confidence", "side", "unit", "realized", "previous_var"),
        Column("excess", "amount", "By how much the loss passed the VaR."),
        *("exceptions", "window", "zone"),
    ),
    frozen=2,
)
STRESS = Table(
    "Stress",
    _columns(
        *("instrument", "as_of", Column("scenario", "text", "The stress scenario."), "unit"),
        Column("pnl", "amount", "The P&L of the close's book in that scenario."),
        Column("live_scenario_pnl", "amount", "The same for the newest holdings and prices."),
        "proxied",
        Column("largest_contributor", "text", "The position that moves that P&L most."),
        "note",
    ),
    frozen=2,
)


def limit_rows(export: Export) -> Iterator[Row]:
    """Only the VaR limit is in a book's messages, so the others are known for now alone."""
    for name, summary in export.portfolios.items() if export.request.is_current else ():
        time = (summary["live"] or {}).get("time")
        shared = {"instrument": name, "unit": summary["currency"]}
        shared["live_time"] = time and dt.datetime.fromisoformat(time)
        for use in summary["limits"]:
            yield use | shared | {"note": use["note"] and f"the limit {use['note']}"}


def exception_rows(export: Export) -> Iterator[Row]:
    for name in (*export.books, *export.instruments):
        for backtest, unit in _backtests(export, name):
            for result in (each for each in backtest.get("results", ()) if each["hit"]):
                side, realized = result.get("side", "long"), backtest["realized"]
                yield result | {
                    "instrument": name,
                    "date": dt.date.fromisoformat(backtest["date"]),
                    "side": side,
                    "unit": unit,
                    "realized": realized,
                    "previous_var": result["var"],
                    "excess": (realized if side == "short" else -realized) - result["var"],
                }


def _backtests(export: Export, name: str) -> Iterator[tuple[Json, str | None]]:
    """Yield each with its unit. Those of current risk reach back over the window."""
    unit = export.units.get(name)
    if export.request.is_current:
        return ((backtest, unit) for backtest in export.spool.backtests(name))
    return ((each.backtest, each.forecast.get("unit", unit)) for each in export.closes(name))


def stress_rows(export: Export) -> Iterator[Row]:
    for name in export.books:
        summary = export.portfolios.get(name, {})
        is_live = export.request.is_current and summary.get("live")
        live = {each["scenario"]: each["pnl"] for each in summary["stress"]} if is_live else {}
        for close in export.closes(name):
            for result in close.forecast.get("portfolio", {}).get("stress", ()):
                parts = result.get("contributors", ())
                largest: Json = max(parts, key=lambda part: abs(part["pnl"]), default={})
                guess = "part of it rests on proxies" if result["proxied"] else None
                yield result | {
                    "instrument": name,
                    "as_of": dt.date.fromordinal(close.day),
                    "unit": close.forecast["unit"],
                    "live_scenario_pnl": live.get(result["scenario"]),
                    "largest_contributor": largest.get("instrument"),
                    "note": result.get("reason") or guess,
                }
