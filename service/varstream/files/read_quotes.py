"""Reading each instrument's history of prices or returns from a table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from varstream.errors import UserError
from varstream.files.error_text import counted, listed, quoted
from varstream.files.header_words.pnl_and_var import ABOUT_RISK, says_loss
from varstream.files.header_words.prices import ColumnRole, says_basis_points, says_percent
from varstream.files.inference.high_low import read_high_low
from varstream.files.inference.price_or_return import Quotes, Unit, find_kinds
from varstream.files.inference.wide_or_long import ValueColumn, choose_columns
from varstream.files.series import InstrumentQuotes, in_order
from varstream.files.table.date_column import DateColumn, Rows, read_date_column
from varstream.files.table.table import Table, rows_by_code
from varstream.messages.fields import Name
from varstream.messages.problems import explain

_NAME = TypeAdapter(Name)
_OTHER_COLUMNS = ", or choose other columns with --column"
_MOST_INSTRUMENTS = 100_000
_MISSING_VALUE_CODES = (-99.99, -999, -9999)
"""Research data sets write these in place of a missing return."""


class _InstrumentRows(NamedTuple):
    """One instrument's rows that have a value, in the file's order."""

    value_column: ValueColumn
    rows: Rows
    quotes: Quotes
    gaps: int


def read_histories(table: Table) -> list[InstrumentQuotes]:
    """Return each instrument's prices or returns in time order, without repeated rows."""
    value_columns = choose_columns(table)
    parts = [
        part for value_column in value_columns for part in _split_by_instrument(table, value_column)
    ]
    if empty := [part.quotes.instrument for part in parts if not len(part.rows)]:
        table.note(f"no values for {listed(empty)}")
    if not (parts := [part for part in parts if len(part.rows)]):
        raise UserError(f"{table.source.label} has no values; it needs prices or returns")
    if table.options.instrument and len(parts) > 1:
        raise UserError(
            f"{table.source.label} holds {len(parts):,} instruments, and --instrument names one; "
            "leave it out, or choose one with --column"
        )
    columns = {part.value_column.date for part in parts}
    date_columns = {
        column: read_date_column(table, column) for column in columns if column is not None
    }
    bars = any(
        each.are_bars([part.rows for part in parts if part.value_column.date == column])
        for column, each in date_columns.items()
    )
    dates: list[NDArray[np.datetime64] | None] = []
    repeats = 0
    high_lows = {} if bars else _high_lows(table, value_columns)
    if bars and any(each.high_low for each in value_columns):
        table.note("left out the bars' own highs and lows")
    for index, part in enumerate(parts):
        if part.value_column.date is None:
            dates.append(None)
            continue
        when, order = _sorted_dates(table, part, date_columns[part.value_column.date], bars)
        repeats += len(part.rows) - len(order)
        quotes = part.quotes._replace(values=part.quotes.values[order])
        parts[index] = part._replace(rows=part.rows[order], quotes=quotes)
        dates.append(when)
    if repeats:
        table.note(f"skipped {counted(repeats, 'repeated value')}")
    kinds = find_kinds(table.source, [part.quotes for part in parts], table.options)
    return [
        InstrumentQuotes(
            part.quotes.instrument,
            table.source.label,
            table.title(part.value_column.column),
            kind,
            when,
            values,
            part.gaps,
            high_lows[part.value_column][part.rows] if part.value_column in high_lows else None,
        )
        for part, when, (kind, values) in zip(parts, dates, kinds, strict=True)
    ]


def _high_lows(
    table: Table, value_columns: list[ValueColumn]
) -> dict[ValueColumn, NDArray[np.float64]]:
    found = {
        each: read_high_low(table, each.high_low, table.numbers(each.column).values)
        for each in value_columns
        if each.high_low
    }
    return {each: prices for each, prices in found.items() if prices is not None}


def _split_by_instrument(table: Table, value_column: ValueColumn) -> Iterator[_InstrumentRows]:
    """Parse a value column, and yield the rows and values of each instrument in it."""
    values, has_percent_signs = table.numbers(value_column.column, advice=_OTHER_COLUMNS)
    header, remarks = table.header[value_column.column], table.remarks(value_column.column)
    percent = has_percent_signs or says_percent(header)
    is_loss = value_column.role is ColumnRole.LOSS or (
        says_loss(header) and not ABOUT_RISK.search(header)
    )
    unit = None
    if has_percent_signs:
        unit = Unit.SIGNS
    elif says_basis_points(header) or (not percent and says_basis_points(remarks)):
        unit = Unit.BASIS_POINTS
    elif percent or says_percent(remarks):
        unit = Unit.PERCENT
    for name, rows in _rows_by_instrument(table, value_column):
        with_value = rows[~np.isnan(values[rows])]
        coded = np.isin(values[with_value], _MISSING_VALUE_CODES)
        if coded.any() and not table.options.is_absolute(name):
            table.note(f"{values[with_value][coded][0]:g} taken as no value")
            with_value = with_value[~coded]
        if len(with_value):
            name = table.options.instrument or name
            _check_name(table, with_value[0], name)
        quotes = Quotes(name, value_column.role, percent, unit, values[with_value], is_loss)
        yield _InstrumentRows(value_column, with_value, quotes, len(rows) - len(with_value))


def _check_name(table: Table, row: int, name: str) -> None:
    """Refuse an invalid instrument name, or one that a guessed encoding may have garbled."""
    try:
        _NAME.validate_python(name)
    except ValidationError as error:
        raise table.error(row, f"instrument {quoted(name)}: {explain(error)}") from None
    guess, decoded = table.source.doubtful_encoding, (table.options.instrument, table.source.name)
    if guess and not name.isascii() and name not in decoded:
        raise UserError(
            f"{table.source.label} is not UTF-8, and its encoding is uncertain; read as {guess}, "
            f"it has the name {quoted(name)}. If that is right, give --encoding {guess}, and "
            "otherwise name the right encoding"
        )


def _rows_by_instrument(table: Table, value_column: ValueColumn) -> Iterator[tuple[str, Rows]]:
    if isinstance(value_column.instrument, int):
        names, codes = table.names(value_column.instrument)
        if len(names) > _MOST_INSTRUMENTS:
            raise UserError(
                f"{table.source.label} has over {_MOST_INSTRUMENTS:,} instruments in column "
                f"{table.title(value_column.instrument)}; split it into smaller files"
            )
        yield from zip(names, rows_by_code(codes), strict=True)
    elif name := value_column.instrument or table.options.instrument or table.source.name:
        yield name, np.arange(len(table))
    else:
        raise UserError(f"{table.source.label} does not name its instrument; give --instrument")


def _sorted_dates(
    table: Table, part: _InstrumentRows, date_column: DateColumn, bars: bool
) -> tuple[NDArray[np.datetime64], Rows]:
    """Return the distinct dates in time order, and their indices among the instrument's rows."""
    date_column.check(part.rows)
    when = date_column.times(part.rows) if bars else date_column.dates(part.rows)
    order, conflict = in_order(when, part.quotes.values)
    if conflict:
        first, second = conflict
        raise table.error(
            part.rows[second],
            f"{part.quotes.instrument} already has {part.quotes.values[first]} on "
            f"{when[first].item()}, from line {table.body.lines[part.rows[first]]}; "
            "keep one of the two",
        )
    return when[order], order
