"""Storage for a table's data rows, column by column, without comments and footers."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence

from varstream.errors import UserError
from varstream.files.cells.dates import parse_date
from varstream.files.cells.epochs import whole_number
from varstream.files.cells.numbers import NINES, is_missing
from varstream.files.error_text import counted, quoted
from varstream.files.formats.rows import Row, cell_at
from varstream.files.formats.spool import Spool
from varstream.files.limits import MOST_CELLS, check_limit
from varstream.files.table.find_dates import has_number, is_meant_as_data

SEPARATOR = "\0"
"""Joins the cells within a stored piece of a column."""
_ROWS_AT_ONCE = 500  # more would leave the garbage collector ever more lists to walk
_CELLS_AT_ONCE = 500_000


class Body:
    """The data cells. Each batch of rows adds one "piece" of joined text to each column.

    The pieces are kept in a spool, because separate Python strings would take ten times the memory.
    `lines` holds each data row's line number, and `skipped` those of the rows left out.
    """

    def __init__(self, label: str, width: int) -> None:
        self.label = label
        self.width = width
        self.lines = array("i")
        self.skipped: list[int] = []
        self._spool = Spool()
        self._pieces: list[list[tuple[int, int]]] = [[] for _ in range(width)]

    def pieces(self, column: int) -> Iterator[str]:
        return (self._spool.get(*place).decode() for place in self._pieces[column])

    def fill(
        self, rows: Iterable[Row], date: int | None, header: Sequence[Row], delimited: bool
    ) -> None:
        """Store the data among `rows`. `date` is the index of the date column, if there is one."""
        batch: list[list[str]] = []
        size = min(_CELLS_AT_ONCE // self.width, _ROWS_AT_ONCE)
        for line, cells in self._data_rows(rows, date, [_stripped(cells) for _, cells in header]):
            batch.append(
                cells if len(cells) == self.width else self._fit_to_width(line, cells, delimited)
            )
            self.lines.append(line)
            if len(batch) == size:
                self._store(batch)
                batch = []
        if batch:
            self._store(batch)

    def _data_rows(
        self, rows: Iterable[Row], date: int | None, header: list[list[str]]
    ) -> Iterator[Row]:
        """Yield the data rows, skipping blank rows, comments, repeated headers and footers.

        Text with data after it is refused, because it may be the start of a second table.
        """
        # Once a cell shape such as 9999-99-99 has held a date, rows with it need no parsing here.
        date_shapes: set[str] = set()
        footer: Row | None = None
        for row in rows:
            line, cells = row
            shape = cells[date].translate(NINES) if date is not None and date < len(cells) else ""
            if shape not in date_shapes:
                if not (stripped := _stripped(cells)):
                    continue
                if stripped in header or _is_comment(stripped[0]):
                    self.skipped.append(line)
                    continue
                if not _is_data(cells, date):
                    self.skipped.append(line)
                    footer = footer or row
                    continue
                if date is not None and parse_date(cell_at(cells, date)):
                    date_shapes.add(shape)
            if footer:
                cell = quoted(cell_at(footer[1], date or 0))
                raise UserError(
                    f"{self.label}, line {footer[0]}: {cell} is not a "
                    f"{'number' if date is None else 'date'}, and data follows it; "
                    "mend or remove the line, or give each table a file of its own"
                )
            yield row

    def _fit_to_width(self, line: int, cells: list[str], delimited: bool) -> list[str]:
        """Pad or cut a row to the table's width.

        In delimited text, refuse a row whose values may have shifted to the wrong column.
        """
        surplus = any(cell.strip() for cell in cells[self.width :])
        if delimited and (surplus or (len(cells) < self.width and has_number(cells[1:], None))):
            raise UserError(
                f"{self.label}, line {line}: the row has {counted(len(cells), 'cell')}, and the "
                f"table {self.width}; give every row the same columns, and quote a number "
                "that holds the delimiter"
            )
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _store(self, batch: list[list[str]]) -> None:
        check_limit(self.label, len(self.lines) * self.width, MOST_CELLS, "cells")
        for pieces, cells in zip(self._pieces, zip(*batch, strict=True), strict=True):
            text = SEPARATOR.join(cells)
            if text.count(SEPARATOR) >= len(cells):
                raise UserError(f"{self.label} has a NUL character in a cell; remove it")
            pieces.append(self._spool.add(text.encode(errors="replace")))


def _stripped(cells: Sequence[str]) -> list[str]:
    """Return the cells without surrounding whitespace and without trailing empty cells."""
    found = [cell.strip() for cell in cells]
    while found and not found[-1]:
        found.pop()
    return found


def _is_comment(first_cell: str) -> bool:
    """A spreadsheet's errors, such as #N/A and #DIV/0!, also start with the sign."""
    is_error = is_missing(first_cell) or re.fullmatch(r"#[^\sa-z]{3,12}[!?]", first_cell)
    return first_cell.startswith("#") and not is_error


def _is_data(cells: Sequence[str], date: int | None) -> bool:
    if date is not None:
        is_start_of_1970 = whole_number(cell_at(cells, date)) == 0
        return is_start_of_1970 or is_meant_as_data(cells, date)
    starts_as_number = any(re.match(r"\s*[-+.]?\d\S*\s*$", cell) for cell in cells)
    return starts_as_number or has_number(cells, None) or all(map(is_missing, cells))
