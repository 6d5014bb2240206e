"""The first sheet: a line for each book, at its newest close in the export."""

from collections import deque
from collections.abc import Iterator

from varstream.exports.columns import Column, Kind
from varstream.exports.export import Export, some_of
from varstream.exports.formats.workbook.sheets import Table
from varstream.exports.rows import Row, close_rows
from varstream.messages.positions import PORTFOLIO
from varstream.reports.number_formats import level
from varstream.stages.portfolio.stress.scenarios import worst

_LAYOUT: list[tuple[str, Kind, str]] = [
    ("book", "text", "Book"),
    ("as_of", "date", "Close"),
    ("unit", "text", "Ccy"),
    ("model", "text", "Model"),
    ("var", "amount", "VaR"),
    ("es", "amount", "ES"),
    ("limit", "amount", "VaR limit"),
    ("limit_used", "share", "Limit\nused"),
    ("realized", "amount", "Day's\nP&L"),
    ("var_change", "amount", "Change\nin VaR"),
    ("var_change_positions", "amount", "from\npositions"),
    ("var_change_prices", "amount", "from\nprices"),
    ("var_change_volatility", "amount", "from\nvolatility"),
    ("exceptions", "count", "Exceptions"),
    ("zone", "text", "Zone"),
    ("scenario", "text", "Worst\nscenario"),
    ("pnl", "amount", "Scenario\nP&L"),
    ("live_pnl", "amount", "P&L since\nthe close"),
    ("live_next_var", "amount", "VaR\nnow"),
    ("state", "text", "Limits\nnow"),
    ("note", "text", "Warnings"),
]
_ALWAYS = "book", "as_of", "var", "note"
_GRAVEST_FIRST = "breach", "warning", "unchecked", "ok"


def summary(export: Export) -> tuple[Table, list[Row]]:
    """Columns that no book fills are left out."""
    rows = list(_rows(export))
    levels = sorted({level(row["confidence"]) for row in rows if row.get("confidence")})
    models = sorted({row["model"] for row in rows if row.get("model")})
    filled = {name for row in rows for name, cell in row.items() if cell is not None}
    shown = {*_ALWAYS, *filled} - ({"model"} if len(models) == 1 else set())
    layout = [each for each in _LAYOUT if each[0] in shown]
    close = max((row["as_of"] for row in rows if "as_of" in row), default=export.dates[1])
    basis = f"VaR and ES are for one day at {' or '.join(levels)}, by {' or '.join(models)}. "
    above = [
        f"Market risk at the close of {close}",
        f"{basis if models else ''}Amounts are in each book's currency, and a loss is a "
        "negative P&L. A parent includes its children.",
    ]
    if times := [row["live_time"] for row in rows if row.get("live_time")]:
        above.append(f"Figures since the close use prices up to {max(times):%Y-%m-%d %H:%M} UTC.")
    warning = "Incomplete: some figures are no longer held. The sheet Notes says which."
    above.append(warning if export.gaps else "")
    columns = [Column(name, kind) for name, kind, _ in layout]
    return Table("Summary", columns, [each[2] for each in layout], above, one_page_wide=True), rows


def _rows(export: Export) -> Iterator[Row]:
    depths: dict[str, int] = {}
    for name in export.books:
        now = export.portfolios.get(name, {})
        depths[name] = depths.get(f"{PORTFOLIO}{now.get('parent') or ''}", -1) + 1
        lost = "its figures are no longer held" if name in export.lost_forecasts else None
        row: Row = {"note": lost or "it has no close to show"}
        for close in deque(export.closes(name), maxlen=1):
            own = close_rows(export, close)
            row = next((each for each in own if "limit" in each), own[0])
            stress = close.forecast.get("portfolio", {}).get("stress", [])
            if found := worst(stress):
                row |= {"scenario": found["scenario"], "pnl": found["pnl"]}
            if failed := [each["scenario"] for each in stress if each["pnl"] is None]:
                notes = row["note"], f"no stress figure for {some_of(failed)}"
                row["note"] = "; ".join(filter(None, notes))
        if export.request.is_current and (states := [e["state"] for e in now.get("limits", ())]):
            row["state"] = min(states, key=_GRAVEST_FIRST.index)
        yield row | {"book": name.removeprefix(PORTFOLIO), "depth": depths[name]}
