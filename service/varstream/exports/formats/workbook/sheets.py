"""Laying rows out on sheets: number formats, widths, frozen headers, filters and print set-up."""

import datetime as dt
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple

from varstream.exports.columns import Column, Kind
from varstream.exports.rows import Row

MOST_ROWS = 1_048_576
"""Excel's limit for one sheet."""

_NUMBER_FORMATS: dict[Kind, str] = {
    "text": "@",
    "date": "yyyy-mm-dd",
    "time": "yyyy-mm-dd hh:mm",
    "flag": '"TRUE";"TRUE";"FALSE"',
    "count": "0",
    "number": "0.000",
    "level": "0.0#%",
    "share": "0%",
}
_WHOLE = "#,##0"
_WIDTHS: dict[Kind, int] = {"date": 11, "time": 16}
_WIDEST, _WIDEST_WRAPPED = 130, 40  # characters
_HIGHEST = 409  # points; Excel's limit for a row
_PAGE_WIDTH = 190  # characters that can still be read on one page in landscape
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
    one_page_wide: bool = False
    """If so, its notes wrap. That takes memory for each row's height, so it suits few rows."""


class Sheets:
    def __init__(self, workbook: Any, footer: str) -> None:
        self._workbook, self._footer = workbook, footer
        self.style = cache(self._style)
        self._cell_style = cache(self._make_cell_style)

    def _style(self, **properties: Any) -> Any:
        return self._workbook.add_format({"valign": "top", **properties})

    def add(self, name: str) -> Any:
        sheet = self._workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.set_margins(0.4, 0.4, 0.5, 0.7)
        sheet.fit_to_pages(1, 0)
        sheet.hide_gridlines(2)
        sheet.set_footer(f"&L{self._footer}&C&A&RPage &P of &N")
        return sheet

    def write(self, table: Table, rows: Iterable[Row], even_if_empty: bool = False) -> list[str]:
        """Write the rows on as many sheets as they need, and return the names of those."""
        rest, names = iter(rows), list[str]()
        room = MOST_ROWS - len(table.above) - 1
        while (first := list(islice(rest, 1))) or (even_if_empty and not names):
            names.append(f"{table.name} {len(names) + 1}" if names else table.name)
            self._fill(self.add(names[-1]), table, chain(first, islice(rest, room - 1)))
        return names

    def _fill(self, sheet: Any, table: Table, rows: Iterable[Row]) -> None:
        top = last = len(table.above)
        widths = self._write_head(sheet, table)
        for last, row in enumerate(rows, top + 1):
            amounts = _amount_format(row)
            for place, column in enumerate(table.columns):
                if (value := row.get(column.name)) is None:
                    continue
                if table.one_page_wide and column.name == "note":
                    width = self._write_wrapped(sheet, (last, place), value)
                else:
                    width = self._write_cell(sheet, (last, place), column, row, value, amounts)
                widths[place] = max(widths[place], width)
        for place, width in enumerate(widths):
            sheet.set_column(place, place, min(width, _WIDEST) + 2)
        whole = top, 0, last, len(widths) - 1
        rule = self.style(bottom=1, bottom_color="#D9D9D9")  # also under the empty cells
        sheet.conditional_format(*whole, {"type": "no_errors", "format": rule})
        sheet.autofilter(*whole)
        sheet.freeze_panes(top + 1, table.frozen)
        sheet.repeat_rows(top)
        sheet.repeat_columns(0, table.frozen - 1)
        sheet.fit_to_pages(1 if table.one_page_wide else 1 + sum(widths) // _PAGE_WIDTH, 0)
        sheet.print_across()
        # Names such as 000001 are text on purpose, so Excel need not offer to convert them.
        sheet.ignore_errors({"number_stored_as_text": f"A1:XFD{last + 1}"})

    def _write_head(self, sheet: Any, table: Table) -> list[int]:
        """Return the width that each heading needs. Its filter's button goes below it."""
        for line, text in enumerate(table.above):
            look: dict[str, Any] = {"bold": True, "font_size": 14} if line == 0 else {}
            if text.startswith("Incomplete"):
                look = {"bold": True, "font_color": _RED[0]}
            sheet.write_string(line, 0, text, self.style(**look))
        top, headings = len(table.above), table.headings or [each.name for each in table.columns]
        sheet.set_row(top, 15 * (2 + max(heading.count("\n") for heading in headings)))
        look = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3864", "text_wrap": True}
        for place, (column, heading) in enumerate(zip(table.columns, headings, strict=True)):
            style = self.style(**look, **_alignment(column.kind))
            sheet.write_string(top, place, heading, style)
        return [max(map(len, heading.split("\n"))) + 1 for heading in headings]

    def _write_wrapped(self, sheet: Any, cell: tuple[int, int], text: str) -> int:
        """Not every spreadsheet program makes a row as high as its text by itself."""
        sheet.set_row(cell[0], min(15 * len(textwrap.wrap(text, _WIDEST_WRAPPED)), _HIGHEST))
        sheet.write_string(*cell, text, self.style(text_wrap=True, **_alignment("text")))
        return min(len(text), _WIDEST_WRAPPED)

    def _write_cell(
        self, sheet: Any, cell: tuple[int, int], column: Column, row: Row, value: Any, amounts: str
    ) -> int:
        """Return the width that it needs. Text is never written as a formula, number or link."""
        kind, colours = column.kind, _colours(column.name, value)
        if kind == "date" and value < _FIRST_DATE:
            kind, value = "text", value.isoformat()
        if kind == "text":
            depth: int = row.get("depth", 0) if cell[1] == 0 else 0
            style = self._cell_style(kind, colours, depth=depth)
            sheet.write_string(*cell, value, style)
            return len(value) + 2 * depth + 1
        if kind == "amount":
            style = self._cell_style(kind, colours, amounts, italic=row.get("ready") is False)
            sheet.write_number(*cell, value, style)
            return len(f"{value:,.0f}") + (1 if amounts == _WHOLE else 6)
        if kind in ("date", "time"):
            sheet.write_datetime(*cell, value, self._cell_style(kind, colours))
        elif kind == "flag":
            sheet.write_boolean(*cell, value, self._cell_style(kind, colours))
        else:
            sheet.write_number(*cell, value, self._cell_style(kind, colours))
        return _WIDTHS.get(kind, 7)

    def _make_cell_style(
        self,
        kind: Kind,
        colours: tuple[str, str] | None,
        amounts: str = "",
        depth: int = 0,
        italic: bool = False,
    ) -> Any:
        look = {"font_color": colours[0], "bg_color": colours[1]} if colours else {}
        return self.style(
            num_format=amounts or _NUMBER_FORMATS[kind],
            italic=italic,
            **_alignment(kind, depth),
            **look,
        )


def _alignment(kind: Kind, depth: int = 0) -> dict[str, Any]:
    """The indent keeps text apart from a number on its left."""
    is_text = kind in ("text", "date", "time", "flag")
    return {"align": "left", "indent": 1 + depth} if is_text else {"align": "right"}


def _amount_format(row: Row) -> str:
    """Money is in whole units, unless the figures are so small that those would hide them."""
    if (unit := row.get("unit")) == "log_return":
        return "0.00%"
    size = next((abs(row[name]) for name in ("var", "value", "pnl", "limit") if row.get(name)), 0)
    if unit == "change" or size < 1:
        return "#,##0.0000"
    return "#,##0.00" if size < 100 else _WHOLE


def _colours(name: str, value: Any) -> tuple[str, str] | None:
    """Colour only repeats what the cell says."""
    if name in ("zone", "state"):
        return _STATES.get(value)
    if (name == "hit" and value) or (name in ("limit_used", "used") and value > 1):
        return _RED
    return _AMBER if name == "ready" and not value else None
