"""What all kinds of workbook share: choosing a sheet, and writing its cells as text."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple
from warnings import catch_warnings

from varstream.errors import UserError
from varstream.files.cells.numbers import is_number, unambiguous_text
from varstream.files.error_text import listed, quoted
from varstream.files.formats.rows import Grid, Row
from varstream.files.formats.sources import Source

_SAMPLED_ROWS = 200
_LITERALS = re.compile(r'"[^"]*"|\\.')
# In an Excel number format, _x is a blank as wide as the character x, which is not itself shown.
_PADDING = re.compile("_.")


class Sheet(NamedTuple):
    name: str
    rows: Callable[[], Iterator[Row]]
    is_visible: bool = True


def sheet_grid(source: Source, sheets: Sequence[Sheet], wanted: str | None) -> Grid:
    """Return the rows of the sheet `wanted`, or else of the only visible sheet with data."""
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
    else:
        shown = [sheet for sheet in sheets if sheet.is_visible]
        # A cover sheet may have one row with a number, and so may a daily update.
        counts = [min(rows_with_numbers(sheet), 2) for sheet in shown]
        found = [sheet for sheet, n in zip(shown, counts, strict=True) if n == max(counts) > 0]
        found = found or shown[:1]
    if len(found) != 1:
        problem = "several sheets with data" if found else f"no sheet {quoted(wanted or '')}"
        choice = listed(quoted(sheet.name) for sheet in found or sheets)
        raise UserError(f"{source.label} has {problem}; choose one with --sheet: {choice}")
    if len(sheets) > 1:
        source.notes.append(f"sheet {quoted(found[0].name)}")
    return Grid(found[0].rows())


def rows_with_numbers(sheet: Sheet) -> int:
    rows = (cells for _, cells in islice(sheet.rows(), _SAMPLED_ROWS))
    return sum(any(map(is_number, cells)) for cells in rows)


@contextmanager
def workbook_errors(label: str) -> Iterator[None]:
    """Turn any failure inside a workbook library into a UserError, and silence its warnings."""
    try:
        # The warnings are about styles and extensions, never about cell values.
        with catch_warnings(action="ignore"):
            yield
    except UserError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise UserError(
            f"{label} is not a readable workbook; save it as plain .xlsx, without a password"
        ) from error


def number_text(value: float, number_format: str) -> str:
    """Return a number as text, with a percent sign if Excel displays one.

    A percent format displays 0.015 as 1.5%. If the sign is only a quoted literal in the format,
    Excel does not multiply by 100.
    """
    form = _PADDING.sub("", number_format)
    if "%" not in form:
        return cell_text(value)
    scale = 100 if "%" in _LITERALS.sub("", form) else 1
    return f"{unambiguous_text(float(Decimal(repr(value)) * scale))}%"


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return unambiguous_text(value)
    # Excel stores a time as a fraction of a day, which is inexact, so round it to the second.
    if isinstance(value, dt.datetime):
        return str((value + dt.timedelta(milliseconds=500)).replace(microsecond=0))
    return "" if value is None else str(value)
