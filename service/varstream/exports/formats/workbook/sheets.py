"""Laying rows out on sheets: number formats, widths, frozen headers, filters and print set-up."""

import datetime as dt
from collections.abc import Iterable, Sequence
from itertools import chain, count, islice
from typing import Any, NamedTuple

from varstream.exports.columns import Column, Kind
from varstream.exports.rows import Row

MOST_ROWS = 1_048_576
"""Excel's limit for one sheet."""

_NUMBER_FORMATS: dict[Kind, str] = {
    "text": "@",
    "date": "yyyy-mm-dd",
    "time": "yyyy-mm-dd hh:mm",
    "flag": "General",
    "count": "0",
    "number": "0.000",
    "level": "0.0#%",
    "share": "0%",
}
_WIDTHS: dict[Kind, int] = {"date": 11, "time": 16}
_WIDEST = 60  # characters; longer text wraps
_PAGE_WIDTH = 210  # characters that can still be read on one page in landscape
_FIRST_DATE = dt.date(1900, 3, 1)  # Excel's calendar is wrong before that
_RED, _AMBER, _GREEN = ("#9C0006", "#FFC7CE"), ("#7F5700", "#FFEB9C"), ("#006100", "#C6EFCE")
_STATES = {"red": _RED, "breach": _RED, "yellow": _AMBER, "warning": _AMBER, "green": _GREEN}
_STATES["unchecked"] = _AMBER


class Table(NamedTuple):
    name: str
    columns: Sequence[Column]
    headings: Sequence[str] = ()
    """By default the columns' names."""
    above: Sequence[str] = ()
    """A title, and lines below it."""
    frozen: int = 1
    """How many columns stay in view."""


class Sheets:
    def __init__(self, workbook: Any, footer: str) -> None:
        self._workbook, self._footer = workbook, footer
        self._styles: dict[tuple[tuple[str, Any], ...], Any] = {}

    def style(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._styles:
            self._styles[key] = self._workbook.add_format({"valign": "top", **properties})
        return self._styles[key]

    def add(self, name: str, pages_wide: int = 1) -> Any:
        sheet = self._workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.set_margins(0.4, 0.4, 0.5, 0.7)
        sheet.fit_to_pages(pages_wide, 0)
        sheet.set_footer(f"&L{self._footer}&C&A&RPage &P of &N")
        return sheet

    def write(self, table: Table, rows: Iterable[Row], even_if_empty: bool = False) -> list[str]:
        """Write the rows on as many sheets as they need, and return the names of those."""
        rest, names = iter(rows), list[str]()
        room = MOST_ROWS - len(table.above) - 1
        for number in count(1):
            first = list(islice(rest, 1))
            if not first and (names or not even_if_empty):
                break
            names.append(table.name if number == 1 else f"{table.name} {number}")
            self._fill(self.add(names[-1]), table, chain(first, islice(rest, room - 1)))
        return names

    def _fill(self, sheet: Any, table: Table, rows: Iterable[Row]) -> None:
        top = last = len(table.above)
        widths = self._write_head(sheet, table)
        for last, row in enumerate(rows, top + 1):
            amounts = _amount_format(row)
            for place, column in enumerate(table.columns):
                if (value := row.get(column.name)) is not None:
                    width = self._write_cell(sheet, (last, place), column, row, value, amounts)
                    widths[place] = max(widths[place], min(width, _WIDEST))
        for place, width in enumerate(widths):
            sheet.set_column(place, place, width + 1)
        sheet.freeze_panes(top + 1, table.frozen)
        sheet.autofilter(top, 0, last, len(widths) - 1)
        sheet.repeat_rows(top)
        sheet.repeat_columns(0, table.frozen - 1)
        sheet.fit_to_pages(1 if table.above else 1 + sum(widths) // _PAGE_WIDTH, 0)
        sheet.print_across()
        sheet.hide_gridlines(0)
        # Names such as 000001 are text on purpose, so Excel need not offer to convert them.
        sheet.ignore_errors({"number_stored_as_text": f"A1:XFD{MOST_ROWS}"})

    def _write_head(self, sheet: Any, table: Table) -> list[int]:
        """Return the width that each heading needs, with room for its filter's button."""
        for line, text in enumerate(table.above):
            look = {"bold": True, "font_size": 14} if line == 0 else {}
            if text.startswith("Incomplete"):
                look = {"bold": True, "font_color": _RED[0]}
            sheet.write_string(line, 0, text, self.style(**look))
        headings = table.headings or [column.name for column in table.columns]
        look = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864", "text_wrap": True}
        for place, heading in enumerate(headings):
            sheet.write_string(len(table.above), place, heading, self.style(**look))
        if any("\n" in heading for heading in headings):
            sheet.set_row(len(table.above), 32)
        return [max(map(len, heading.split("\n"))) + 3 for heading in headings]

    def _write_cell(
        self, sheet: Any, cell: tuple[int, int], column: Column, row: Row, value: Any, amounts: str
    ) -> int:
        """Return the width that it needs. Text is never written as a formula, number or link."""
        kind = column.kind
        look: dict[str, Any] = {"num_format": _NUMBER_FORMATS.get(kind, amounts)}
        if colours := _colours(column.name, value):
            look |= {"font_color": colours[0], "bg_color": colours[1]}
        if kind == "text":
            indent = row.get("depth", 0) if cell[1] == 0 else 0
            look |= {"text_wrap": len(value) > _WIDEST, "indent": indent, "align": "left"}
            sheet.write_string(*cell, value, self.style(**look))
            return len(value) + 2 * indent + 1
        if kind == "date" and value < _FIRST_DATE:
            sheet.write_string(*cell, value.isoformat(), self.style(num_format="@"))
        elif kind in ("date", "time"):
            sheet.write_datetime(*cell, value, self.style(**look, align="left"))
        elif kind == "flag":
            sheet.write_boolean(*cell, value, self.style(**look))
        else:
            look["italic"] = kind == "amount" and row.get("ready") is False
            sheet.write_number(*cell, value, self.style(**look))
            return len(f"{value:,.0f}") + (1 if look["num_format"] == "#,##0" else 5)
        return _WIDTHS.get(kind, 6)


def _amount_format(row: Row) -> str:
    """Money is in whole units, unless the figures are so small that those would hide them."""
    if (unit := row.get("unit")) == "log_return":
        return "0.00%"
    size = next((abs(row[name]) for name in ("var", "value", "pnl", "limit") if row.get(name)), 0)
    if unit == "change" or size < 1:
        return "#,##0.0000"
    return "#,##0.00" if size < 100 else "#,##0"


def _colours(name: str, value: Any) -> tuple[str, str] | None:
    """Colour only repeats what the cell says."""
    if name in ("zone", "state"):
        return _STATES.get(value)
    if (name == "hit" and value) or (name in ("limit_used", "used") and value > 1):
        return _RED
    return _AMBER if name == "ready" and not value else None
