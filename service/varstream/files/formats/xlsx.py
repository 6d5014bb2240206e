"""A sheet of an xlsx workbook as rows of text."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any

from varstream.errors import UserError
from varstream.files.cells.numbers import is_number, unambiguous_text
from varstream.files.error_text import listed, quoted
from varstream.files.formats.rows import Grid, Row
from varstream.files.formats.sources import Source
from varstream.files.limits import MOST_CELLS, check_limit, check_unpacked

_MOST_ROWS = 1_048_576  # the format's own limit
_SAMPLED_ROWS = 200
_LITERALS = re.compile(r'"[^"]*"|\\.')
# In an Excel number format, _x is a blank as wide as the character x, which is not itself shown.
_PADDING = re.compile("_.")


def workbook_grid(source: Source, wanted: str | None) -> Grid:
    """Return the rows of the sheet `wanted`, or else of the only visible sheet with data."""
    # openpyxl streams rows. Libraries that load a sheet as a dense array run out of memory when it
    # has a single stray cell far from the data.
    from openpyxl import load_workbook

    with _openpyxl_errors(source.label):
        with zipfile.ZipFile(source.stream) as archive:
            members = archive.infolist()
        packed = sum(each.compress_size for each in members)
        check_unpacked(source.label, sum(each.file_size for each in members), packed)
        book = load_workbook(source.stream, read_only=True, data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        names = [name for name in sheets if name.casefold() == wanted.casefold()]
    else:
        shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        names = [name for name in shown if _has_table(source.label, sheets[name])] or shown[:1]
    if len(names) != 1:
        problem = "several sheets with data" if names else f"no sheet {quoted(wanted or '')}"
        choice = listed(map(quoted, names or sheets))
        raise UserError(f"{source.label} has {problem}; give --sheet one of {choice}")
    if len(sheets) > 1:
        source.notes.append(f"sheet {quoted(names[0])}")
    return Grid(_rows(source.label, sheets[names[0]]))


@contextmanager
def _openpyxl_errors(label: str) -> Iterator[None]:
    """Turn any failure inside openpyxl into a UserError, and silence its warnings."""
    try:
        # Its warnings are about styles and extensions, never about cell values.
        with warnings.catch_warnings(action="ignore"):
            yield
    except UserError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise UserError(f"{label} is not a readable workbook; save it as .xlsx again") from error


def _has_table(label: str, sheet: Any) -> bool:
    rows = (cells for _, cells in islice(_rows(label, sheet), _SAMPLED_ROWS))
    return sum(any(map(is_number, cells)) for cells in rows) > 1


def _rows(label: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too small a range, which would cut the data
    rows = enumerate(sheet.iter_rows(), 1)
    cells = 0
    while True:
        with _openpyxl_errors(label):
            batch = list(islice(rows, 100))
        if not batch:
            return
        for line, values in batch:
            cells += len(values)
            check_limit(label, line, _MOST_ROWS, "rows")
            check_limit(label, cells, MOST_CELLS, "cells")
            yield line, [_displayed_text(cell) for cell in values]


def _displayed_text(cell: Any) -> str:
    """Return a cell as text, with a percent sign if Excel displays one.

    A percent format displays 0.015 as 1.5%. If the sign is only a quoted literal in the format,
    Excel does not multiply by 100.
    """
    value = cell.value
    form = _PADDING.sub("", cell.number_format) if type(value) in (int, float) else ""
    if "%" not in form:
        return _text(value)
    scale = 100 if "%" in _LITERALS.sub("", form) else 1
    return f"{unambiguous_text(float(Decimal(repr(value)) * scale))}%"


def _text(value: Any) -> str:
    if isinstance(value, float):
        return unambiguous_text(value)
    # Excel stores a time as a fraction of a day, which is inexact, so round it to the second.
    if isinstance(value, dt.datetime):
        return str((value + dt.timedelta(milliseconds=500)).replace(microsecond=0))
    return "" if value is None else str(value)
