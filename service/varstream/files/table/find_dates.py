"""Finding, among a table's first rows, the column of its dates and its first row of data."""

from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from varstream.files.cells.dates import is_bare_number, parse_date
from varstream.files.cells.epochs import epoch_unit, step_by_whole_days, whole_number
from varstream.files.cells.numbers import is_missing, is_number
from varstream.files.formats.rows import Row, cell_at
from varstream.files.header_words.pnl_and_var import names_pnl_or_risk
from varstream.files.header_words.prices import FIELDS, ColumnRole, role_of

DATE_OR_TIME = (ColumnRole.DATE, ColumnRole.TIME)
_SEARCHED_COLUMNS = 40


def has_number(cells: Sequence[str], besides: int | None) -> bool:
    return any(is_number(cell) for column, cell in enumerate(cells) if column != besides)


def is_meant_as_data(cells: Sequence[str], date: int) -> bool:
    """Whether a row is data, even if its date is missing or malformed.

    A row with a bad date must be reported as an error, and not skipped as a title or footer.
    """
    cell = cell_at(cells, date)
    digits = sum(map(str.isdigit, cell))
    mangled = is_missing(cell) or (digits > 2 and (cell[0].isdigit() or 2 * digits >= len(cell)))
    return bool(parse_date(cell)) or (mangled and has_number(cells, date))


def has_dates_across(rows: Sequence[Row]) -> bool:
    """Whether the table is transposed, with dates along one row and numbers below them."""
    counts = [
        sum(not is_bare_number(c) and bool(parse_date(c)) for c in cells[:9]) for _, cells in rows
    ]
    across = [n for n, count in enumerate(counts) if count >= max(len(rows[n][1][:9]) - 2, 2)]
    below = rows[across[0] + 1 :] if across else []
    return bool(below) and not any(counts[across[0] + 1 :]) and has_number(below[0][1], None)


class _DateCandidate(NamedTuple):
    """A column that may hold the dates. Candidates compare field by field; the greatest wins."""

    mostly_dates: bool
    is_not_serial: bool
    """False for bare numbers of five or six digits, which may just as well be prices."""
    header_rank: int
    """2 under a header such as Date, 1 under one such as Time, and otherwise 0."""
    date_count: int
    negated_column: int
    """Negated so that the leftmost column wins a tie."""


def find_date_column(table: Sequence[Sequence[str]]) -> int | None:
    """Return the index of the column most likely to hold the dates, or None."""
    width = max(map(len, table), default=0)
    rows_with_number = sum(has_number(row, None) for row in table)
    ranked = []
    # Search the last columns too, since pandas writes its index last in Parquet.
    for column in {*range(min(width, _SEARCHED_COLUMNS)), *range(max(width - 2, 0), width)}:
        cells = [cell_at(row, column) for row in table]
        if epochs := _epoch_rows(cells, column):
            ranked.append(_DateCandidate(True, True, _epoch_rank(cells), len(epochs), -column))
            continue
        dated = [index for index, cell in enumerate(cells) if parse_date(cell)]
        written_as_dates = sum(not is_bare_number(cells[index]) for index in dated)
        above = cells[: dated[0]] if dated else cells[:1]
        # A price can look like an Excel serial date, so for bare numbers only the nearest header
        # counts, and not a title further up.
        roles = set(
            map(role_of, above if written_as_dates else [cell for cell in above if cell][-1:])
        )
        # T is also a ticker, so "t" means time only above a cell as long as a Unix timestamp.
        is_headed_t = above[-1:] == ["t"] and bool(dated) and len(cells[dated[0]]) >= 10
        if ColumnRole.DATE in roles:
            header_rank = 2
        elif ColumnRole.TIME in roles or is_headed_t:
            header_rank = 1
        else:
            header_rank = 0
        if (
            written_as_dates
            or (dated and header_rank)
            or (column == 0 and _are_numeric_dates(table, dated))
        ):
            mostly_dates = 2 * len(dated) >= rows_with_number
            is_serial = not written_as_dates and len(cells[dated[0]].partition(".")[0]) in (5, 6)
            ranked.append(
                _DateCandidate(mostly_dates, not is_serial, header_rank, len(dated), -column)
            )
        elif header_rank == 2 and width > 1 and not _counts_rows(cells):
            # No cell parses, but the header says Date. Choosing the column lets the error
            # point at its first cell, instead of claiming that the file has no dates.
            ranked.append(_DateCandidate(False, True, header_rank, 0, -column))
    best = max(ranked, default=None)
    if best and (best.mostly_dates or best.header_rank or best.date_count > 1):
        return -best.negated_column
    return None


def _epoch_rows(cells: Sequence[str], column: int) -> list[int]:
    """Return the rows of a column that hold Unix timestamps, however small, or else [].

    They need a header such as Time, or else the first column, no header and steps of whole days.
    """
    numbers = {row: n for row, cell in enumerate(cells) if (n := whole_number(cell)) is not None}
    counts = np.array(list(numbers.values()), np.int64)
    is_unnamed = column == 0 and not _header_of_numbers(cells) and step_by_whole_days(counts)
    return list(numbers) if (_epoch_rank(cells) or is_unnamed) and epoch_unit(counts) else []


def _header_of_numbers(cells: Sequence[str]) -> str:
    """Return the nearest text above a column's first number."""
    above = takewhile(lambda cell: not is_number(cell), cells)
    return ["", *filter(None, above)][-1]


def _epoch_rank(cells: Sequence[str]) -> int:
    header = _header_of_numbers(cells)
    role = ColumnRole.TIME if header == "t" else role_of(header)
    return 2 if role is ColumnRole.DATE else int(role is ColumnRole.TIME)


def _counts_rows(cells: Sequence[str]) -> bool:
    """Whether a column such as Day only numbers the rows, from 0 or 1."""
    numbers = [n for cell in cells if (n := whole_number(cell)) is not None]
    return (
        len(numbers) > 2 and numbers[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(numbers))
    )


def _are_numeric_dates(table: Sequence[Sequence[str]], dated: Sequence[int]) -> bool:
    """Whether bare numbers in the first column are dates, although no header says so.

    They must be whole numbers, and either sorted or all of eight digits, as YYYYMMDD is.
    """
    cells = [table[index][0].strip() for index in dated]
    if not cells or len(table[dated[0]]) < 2 or not all(map(str.isdigit, cells)):
        return False
    above = table[: dated[0]]
    header = next((row for row in reversed(above) if not has_number(row, None)), [""])
    if any(role_of(row[0]) in FIELDS for row in above) or names_pnl_or_risk(header[0]):
        return False
    steps = {(int(b) > int(a)) for a, b in pairwise(cells) if a != b}
    return len(steps) <= 1 or all(len(cell) == 8 for cell in cells)


def first_data_row(table: Sequence[Sequence[str]], date: int | None) -> int | None:
    """Return the index of the first data row, or None if there is none.

    Find the first row with a date and a number, then go back over any rows that are data with a
    missing value or a bad date.
    """
    with_number = [index for index, cells in enumerate(table) if has_number(cells, date)]
    if date is None:
        start = with_number[0] if with_number else None
        while start and start > 1 and all(map(is_missing, table[start - 1])):
            start -= 1
        return start
    column = [cell_at(cells, date) for cells in table]
    with_date = _epoch_rows(column, date) or [
        n for n, cell in enumerate(column) if parse_date(cell)
    ]
    date_headers = [
        i for i, cells in enumerate(table) if role_of(cell_at(cells, date)) in DATE_OR_TIME
    ]
    found = (
        sorted({*with_date} & {*with_number}) or with_date or [index + 1 for index in date_headers]
    )
    if not found or found[0] >= len(table):
        return None
    start = found[0]
    while start and is_meant_as_data(table[start - 1], date):
        if not cell_at(table[start - 1], date) and not any(index < start for index in date_headers):
            break  # a header of numbers, such as Tokyo's tickers
        start -= 1
    return start
