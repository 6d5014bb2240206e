"""Choosing the columns that hold values, and finding the instrument of each.

A wide table has a column, or a group of columns, for each instrument. A long table has a column of
instrument names and one of values. A single-instrument table has fields such as Open and Close.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from varstream.errors import UserError
from varstream.files.cells.dates import is_bare_number, parse_date
from varstream.files.cells.numbers import is_missing
from varstream.files.error_text import listed, quoted
from varstream.files.header_words.prices import (
    FIELDS,
    PRICES,
    VALUES,
    ColumnRole,
    may_be_adjusted_price,
    role_of,
)
from varstream.files.header_words.spelling import folded
from varstream.files.inference.field_columns import (
    MOST_FIELDS,
    check_not_ohlc,
    fields_of,
    is_extra,
    is_one_instrument,
)
from varstream.files.inference.high_low import HighLowColumns, find_high_low
from varstream.files.inference.id_columns import (
    check_not_merged,
    find_code_column,
    find_name_column_by_header,
    holds_one_code,
)
from varstream.files.table.date_column import time_column
from varstream.files.table.table import Table

_ROW_NUMBERS = ("", "unnamed0", "index", "no", "nr", "row", "id")


class ValueColumn(NamedTuple):
    """A column of prices or returns that is to be read."""

    column: int
    role: ColumnRole | None
    date: int | None
    """The column of its dates."""
    instrument: str | int | None
    """The instrument's name, or the index of the column of names. None means the file's name."""
    high_low: HighLowColumns | None = None


def choose_columns(table: Table) -> list[ValueColumn]:
    """Work out the table's layout, and return the columns to read."""
    dates = _date_columns(table)
    rest = [
        column
        for column in range(len(table.header))
        if column not in dates
        and not any(column == time_column(table, date) for date in dates)
        and not _is_filler(table, column)
    ]
    text_columns = [column for column in rest if table.is_text(column)]
    text_columns = [
        column for column in text_columns if role_of(table.header[column]) not in PRICES
    ]
    name_column = _name_column(table, rest, text_columns)
    numeric = [column for column in rest if column not in text_columns and column != name_column]
    if not table.options.columns:
        numeric = [column for column in numeric if not _is_code(table, column)] or numeric
    if not numeric and not table.options.columns:
        # Read the last text column as numbers, so that the error names its first bad cell.
        numeric = [column for column in text_columns if column != name_column][-1:]
    if not numeric and not table.options.columns:
        raise UserError(f"{table.source.label} has no values; it needs prices or returns")
    if table.date is None and len(numeric) > 1 and not table.options.columns:
        raise UserError(
            f"{table.source.label} has no dates; add a column `date` that holds YYYY-MM-DD, "
            "or choose an undated column with --column; a file of holdings goes after --positions"
        )

    def date_of(column: int) -> int | None:
        return max((each for each in dates if each < column), default=table.date)

    def value_column(
        column: int, field: str, instrument: str | int | None, all_fields: dict[int, str]
    ) -> ValueColumn:
        beside = {
            each: name for each, name in all_fields.items() if date_of(each) == date_of(column)
        }
        high_low = find_high_low(beside, role_of(field))
        return ValueColumn(column, role_of(field), date_of(column), instrument, high_low)

    fields = fields_of(table, numeric)
    if name_column is None and (groups := _fields_by_instrument(table, numeric)):
        chosen = [
            value_column(*_pick_value_column(table, own), name, groups[name])
            for name, own in _requested_groups(table, groups).items()
        ]
    elif name_column is not None or is_one_instrument([fields[column] for column in numeric]):
        requested = _requested_columns(table)
        own = {column: fields[column] for column in requested or numeric}
        picked = _pick_value_column(table, own, requested=bool(requested))
        chosen = [value_column(*picked, name_column, {each: fields[each] for each in numeric})]
    else:
        columns = _requested_columns(table) or [
            column for column in numeric if len(numeric) == 1 or not is_extra(fields[column])
        ]
        _check_names(table, columns)
        check_not_ohlc(table, columns)
        chosen = [value_column(column, "", fields[column] or None, {}) for column in columns]
    if len(chosen) == 1:
        check_not_merged(
            table, [each for each in text_columns if each != chosen[0].column], name_column
        )
    read = {each.column for each in chosen}
    read.update(column for each in chosen if each.high_low for column in each.high_low[:2])
    if unread := [column for column in rest if column not in read and column != name_column]:
        noun = "columns" if len(unread) > 1 else "column"
        table.note(f"left out {noun} {listed(map(table.title, unread))}")
    return chosen


def _is_code(table: Table, column: int) -> bool:
    """Whether a column under a header that we do not know holds a code, and not prices.

    Under a ticker in a wide table, one number throughout is a price that has not moved.
    """
    header = table.header[column]
    if role_of(header) in FIELDS or not holds_one_code(table, column):
        return False
    is_ticker = header.isascii() and header.isupper()
    return not is_ticker or any(role_of(each) in FIELDS for each in table.header)


def _requested_columns(table: Table) -> list[int]:
    return list(dict.fromkeys(each for name in table.options.columns for each in table.find(name)))


def _date_columns(table: Table) -> list[int]:
    """Return all date columns.

    Market data terminals export several series side by side, each with its own dates.
    """
    if table.date is None:
        return []

    def is_another_date_column(column: int) -> bool:
        cell, header = table.sample[0][column], table.header[column]
        if not parse_date(cell) or table.date is None or column <= table.date:
            return False
        same = re.sub(r"\W?\d+$", "", header) == table.header[table.date]
        between = column - table.date > 1 and column + 1 < len(table.header)
        return between and (
            (same and bool(header)) or not (is_bare_number(cell) or _has_value_header(table))
        )

    return [table.date, *filter(is_another_date_column, range(len(table.header)))]


def _has_value_header(table: Table) -> bool:
    return not table.instruments and any(role_of(name) in VALUES for name in table.header)


def _is_filler(table: Table, column: int) -> bool:
    """Whether a column holds only row numbers, or is empty and has no name."""
    if folded(table.header[column]) not in _ROW_NUMBERS:
        return False
    cells = [row[column] for row in table.sample]
    leads = column == 0 < len(table.header) - 1 if table.date is None else column < table.date
    if leads and all(map(str.isdecimal, cells)):
        return len(set(cells)) == len(cells)
    return not table.header[column] and all(map(is_missing, table.shapes(column)))


def _name_column(table: Table, rest: Sequence[int], text_columns: Sequence[int]) -> int | None:
    """Return the column that names each row's instrument, as in a long table, or None."""
    few = len(rest) <= MOST_FIELDS
    for role in (ColumnRole.INSTRUMENT, ColumnRole.LABEL):
        for column in rest:
            if role_of(table.header[column]) is role and (
                column in text_columns
                or (few and (role is ColumnRole.INSTRUMENT or _dates_repeat(table)))
            ):
                return column
    if few and (column_of_codes := find_code_column(table, rest)) is not None:
        return column_of_codes
    if not text_columns:
        return None
    if not _dates_repeat(table):
        return None if table.options.instrument else find_name_column_by_header(table, text_columns)
    varied = [
        column
        for column in text_columns
        if all(row[column] for row in table.sample) and len(table.texts(column)[0]) > 1
    ]
    return varied[0] if varied else None


def _dates_repeat(table: Table) -> bool:
    """Whether over a tenth of the rows repeat another row's date and time, as in a long table."""
    if table.date is None:
        return False
    when = [each for each in (table.date, time_column(table, table.date)) if each is not None]
    rows = zip(*(chain.from_iterable(table.cells(column)) for column in when), strict=True)
    hashes = np.sort(np.fromiter(map(hash, rows), np.int64))
    return bool((hashes[1:] == hashes[:-1]).sum() > 0.1 * len(table))


def _fields_by_instrument(table: Table, numeric: Sequence[int]) -> dict[str, dict[int, str]]:
    """Return each instrument's fields, from two header rows or from names like SPY.Close."""
    groups: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for column in numeric:
        header = table.header[column]
        parts = (
            (table.instruments[column], header)
            if table.instruments
            else _instrument_and_field(header)
        )
        if parts is None:
            return {}
        groups[parts[0]][column] = parts[1]
    return groups if table.instruments or any(len(own) > 2 for own in groups.values()) else {}


def _instrument_and_field(header: str) -> tuple[str, str] | None:
    """
    >>> _instrument_and_field("BRK.B Adj Close"), _instrument_and_field("Close_SPY")
    (('BRK.B', 'Adj Close'), ('SPY', 'Close'))
    """
    if role_of(header):
        return None
    cuts = [(header[: gap.start()], header[gap.end() :]) for gap in re.finditer("[ ._]+", header)]
    pairs = [*cuts, *((after, before) for before, after in reversed(cuts))]
    return next((pair for pair in pairs if pair[0] and role_of(pair[1]) in FIELDS), None)


def _requested_groups(table: Table, groups: dict[str, dict[int, str]]) -> dict[str, dict[int, str]]:
    """Keep the instruments and fields that --column asks for. Here it can name either."""
    requested = {name.casefold() for name in table.options.columns}
    instruments = {
        name: own for name, own in groups.items() if name.casefold() in requested
    } or groups
    fields = [
        name for name in table.options.columns if name.casefold() not in map(str.casefold, groups)
    ]
    if not (columns := {each for name in fields for each in table.find(name)}):
        return instruments
    kept = {name: {c: own[c] for c in own if c in columns} for name, own in instruments.items()}
    return {name: own for name, own in kept.items() if own}


def _pick_value_column(
    table: Table, fields: dict[int, str], requested: bool = False
) -> tuple[int, str]:
    """Pick the one column to read among an instrument's fields, and return it with its field.

    The order of preference is that of ColumnRole, with the adjusted close first. A tie is an error.
    So are several columns that the user `requested` with --column.
    """
    best = list(fields)
    if len(best) > 1 and not requested:
        roles = {column: role_of(field) for column, field in fields.items()}
        ranked = ([column for column in fields if roles[column] is role] for role in VALUES)
        best = next(filter(None, ranked), best)
        if roles[best[0]] is not ColumnRole.ADJUSTED:
            best += [c for c in fields if c not in best and may_be_adjusted_price(fields[c])]
    if len(best) > 1:
        known = listed(map(table.title, best))
        if len({table.title(column) for column in best}) == 1:
            known = f"{listed(str(column + 1) for column in best)}, counting from the left"
        raise UserError(
            f"{table.source.label} has several columns that could hold the values; choose one "
            f"with --column: {known}"
        )
    return best[0], fields[best[0]]


def _check_names(table: Table, columns: Sequence[int]) -> None:
    label, seen = table.source.label, set()
    for column in columns:
        if not (name := table.header[column]) and len(columns) > 1:
            raise UserError(f"{label}: column {column + 1} has no header; name it, or use --column")
        if name in seen:
            raise UserError(f"{label} has two columns {quoted(name)}; rename one")
        seen.add(name)
