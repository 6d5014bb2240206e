"""Why each portfolio's VaR has changed, as a table of text for the terminal and the report."""

from collections.abc import Iterator, Sequence
from typing import Any

from varstream.reports.number_formats import amount
from varstream.reports.tables import Cell, Table

Message = dict[str, Any]

_PARTS = "change", "positions", "prices", "volatility"


def var_change_table(summaries: Sequence[Message]) -> Table | None:
    """Return a row for each book's last close and one for its live figure, or None without any."""
    rows = [row for summary in summaries for row in _rows(summary)]
    columns = ["portfolio", "from", "to", ">VaR before", *(f">{part}" for part in _PARTS)]
    if any(row[-1] for row in rows):
        columns.append("note")
    cells = [[Cell(text) for text in row[: len(columns)]] for row in rows]
    return Table(columns, cells) if rows else None


def _rows(summary: Message) -> Iterator[list[str]]:
    for until, figures in ((summary["as_of"], summary), ("now", summary["live"] or {})):
        if change := figures.get("var_change"):
            yield [
                *(summary["portfolio"], change["since"], until),
                amount(change["previous_var"], summary["currency"]),
                *(_signed(change[part]) for part in _PARTS),
                change["note"] or "",
            ]


def _signed(value: float) -> str:
    """
    >>> _signed(1234.5678), _signed(-12.3456), _signed(0.0)
    ('+1,235', '-12.35', '0')
    """
    return "+" * (value > 0) + amount(value, "change")
