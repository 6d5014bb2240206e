"""HTML tables and Excel 2003 XML as rows of text. Many sites serve these under the ending .xls."""

import re
from collections.abc import Iterable
from contextlib import suppress
from html.parser import HTMLParser

from varstream.errors import UserError
from varstream.files.cells.numbers import unambiguous_text
from varstream.files.formats.rows import Grid, Row
from varstream.files.formats.sheets import Sheet, rows_with_numbers, sheet_grid
from varstream.files.formats.sources import Source
from varstream.files.limits import MOST_BYTES_HELD_WHOLE, MOST_COLUMNS, check_limit

_START = re.compile(r"\s*<(!doctype|!--|\?xml|(html|head|meta|style|body|div|table)[\s>])", re.I)
_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_MOST_CELLS = 10_000_000


def is_markup(first_line: str) -> bool:
    return _START.match(first_line) is not None


def markup_grid(source: Source, lines: Iterable[str], wanted: str | None) -> Grid:
    """Each table counts as a sheet. One without a name goes by its number."""
    parser, size = _TableParser(source.label), 0
    for line in lines:
        size += len(line)
        check_limit(source.label, size, MOST_BYTES_HELD_WHOLE, "characters")
        parser.feed(line)
    parser.close()
    sheets = [Sheet(name, rows.__iter__) for name, rows in parser.tables]
    if wanted is None and not any(map(rows_with_numbers, sheets)):
        raise UserError(
            f"{source.label} is a web page or XML, not a table; download it again as CSV"
        )
    if parser.open_tables:
        raise UserError(f"{source.label} is damaged or cut short; download or save it again")
    return sheet_grid(source, sheets, wanted)


class _TableParser(HTMLParser):
    """Reads the XML too, since such exports are often too malformed for an XML parser."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self.label = label
        self.tables: list[tuple[str, list[Row]]] = []
        self.open_tables: list[list[Row]] = []
        self._sheet_name = ""
        self._cell_count = 0
        self._text: list[str] | None = None
        """The pieces of the cell that is being read."""
        self._is_number = False
        self._width = 1
        self._last_row_covered: dict[int, int] = {}
        """By column, how far down a merged cell reaches."""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = _local_name(tag)
        attributes = {_local_name(name): value or "" for name, value in attrs}
        if tag in ("table", *_ROWS, *_CELLS):
            self._end_cell()  # HTML may leave out its end tag
        if tag == "worksheet":
            self._sheet_name = attributes.get("name", "")
        elif tag == "table":
            self.tables.append((self._sheet_name or str(len(self.tables) + 1), []))
            self.open_tables.append(self.tables[-1][1])
            self._last_row_covered = {}
        elif tag in _ROWS and self.open_tables:
            self.open_tables[-1].append((len(self.open_tables[-1]) + 1, []))
        elif tag in _CELLS and self.open_tables and self.open_tables[-1]:
            self._start_cell(attributes)
        elif tag == "data":
            self._is_number = attributes.get("type") == "Number"
        elif tag == "br":
            self.handle_data(" ")
        elif tag == "comment":
            self._end_cell()

    def handle_endtag(self, tag: str) -> None:
        if (tag := _local_name(tag)) in ("table", *_ROWS, *_CELLS):
            self._end_cell()
        if tag == "table" and self.open_tables:
            self.open_tables.pop()

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        def count(name: str, default: int) -> int:
            text = attributes.get(name, "")
            return min(int(text[:9]), MOST_COLUMNS) if text.isdecimal() else default

        row, cells = self.open_tables[-1][-1]
        while len(cells) < count("index", 1) - 1 or self._is_covered(row, len(cells)):
            self._add(cells, [""])
        self._width = max(count("colspan", 1), count("mergeacross", 0) + 1)
        for column in range(len(cells), len(cells) + self._width):
            self._last_row_covered[column] = row + count("rowspan", 1) - 1
        self._text, self._is_number = [], False

    def _is_covered(self, row: int, column: int) -> bool:
        return self._last_row_covered.get(column, 0) >= row

    def _end_cell(self) -> None:
        if self._text is None:
            return
        text, self._text = " ".join("".join(self._text).split()), None
        if self._is_number:
            with suppress(ValueError):
                text = unambiguous_text(float(text))
        self._add(self.open_tables[-1][-1][1], [text] + [""] * (self._width - 1))

    def _add(self, cells: list[str], texts: list[str]) -> None:
        self._cell_count += len(texts)
        check_limit(self.label, self._cell_count, _MOST_CELLS, "cells")
        cells += texts


def _local_name(name: str) -> str:
    return name.rpartition(":")[2]
