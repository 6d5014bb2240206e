"""From a table to the history of each instrument in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from varstream.errors import UserError
from varstream.files.error_text import counted, listed, quoted
from varstream.files.header_words import says_basis_points, says_percent
from varstream.files.inference.price_or_return import Quotes, Unit, find_kinds
from varstream.files.inference.wide_or_long import Choice, choose_columns
from varstream.files.series import InstrumentQuotes, in_order
from varstream.files.table.date_column import DateColumn, Rows, read_stamps
from varstream.files.table.table import Table
from varstream.messages.fields import Name
from varstream.messages.problems import explain

_NAME = TypeAdapter(Name)
_MOST_INSTRUMENTS = 100_000
_GAP_CODES = (-99.99, -999, -9999)  # as research data sets mark a missing return


class _Part(NamedTuple):
    """One instrument's rows that have a value, in the file's order."""

    choice: Choice
    rows: Rows
    quotes: Quotes
    gaps: int


def read_histories(table: Table) -> list[InstrumentQuotes]:
    choices = choose_columns(table)
    parts = [part for choice in choices for part in _parts(table, choice)]
    if empty := [part.quotes.instrument for part in parts if not len(part.rows)]:
        table.note(f"no values for {listed(empty)}")
    if not (parts := [part for part in parts if len(part.rows)]):
        raise UserError(f"{table.source.label} has no values; it needs prices or returns")
    if table.reading.instrument and len(parts) > 1:
        raise UserError(
            f"{table.source.label} holds {len(parts):,} instruments, and --instrument names one; "
            "leave it out, or choose one with --column"
        )
    columns = {part.choice.date for part in parts}
    stamps = {column: read_stamps(table, column) for column in columns if column is not None}
    bars = any(
        each.are_bars([part.rows for part in parts if part.choice.date == column])
        for column, each in stamps.items()
    )
    dates: list[NDArray[np.datetime64] | None] = []
    repeats = 0
    for index, part in enumerate(parts):
        if part.choice.date is None:
            dates.append(None)
            continue
        when, order = _dated(table, part, stamps[part.choice.date], bars)
        repeats += len(part.rows) - len(order)
        quotes = part.quotes._replace(values=part.quotes.values[order])
        parts[index] = part._replace(rows=np.empty(0, np.intp), quotes=quotes)
        dates.append(when)
    if repeats:
        table.note(f"skipped {counted(repeats, 'repeated value')}")
    kinds = find_kinds(table.source, [part.quotes for part in parts], table.reading)
    return [
        InstrumentQuotes(
            part.quotes.instrument,
            table.source.label,
            table.title(part.choice.column),
            kind,
            when,
            values,
            part.gaps,
        )
        for part, when, (kind, values) in zip(parts, dates, kinds, strict=True)
    ]


def _parts(table: Table, choice: Choice) -> Iterator[_Part]:
    values, signed = table.numbers(choice.column)
    header, remarks = table.header[choice.column], table.remarks(choice.column)
    percent = signed or says_percent(header)
    unit = None
    if signed:
        unit = Unit.SIGNS
    elif says_basis_points(header) or (not percent and says_basis_points(remarks)):
        unit = Unit.BASIS_POINTS
    elif percent or says_percent(remarks):
        unit = Unit.PERCENT
    for name, rows in _instruments(table, choice):
        valued = rows[~np.isnan(values[rows])]
        if (coded := np.isin(values[valued], _GAP_CODES)).any() and not table.reading.is_absolute(
            name
        ):
            table.note(f"{values[valued][coded][0]:g} taken as no value")
            valued = valued[~coded]
        if len(valued):
            name = table.reading.instrument or name
            _check_name(table, valued[0], name)
        quotes = Quotes(name, choice.role, percent, unit, values[valued])
        yield _Part(choice, valued, quotes, len(rows) - len(valued))


def _check_name(table: Table, row: int, name: str) -> None:
    try:
        _NAME.validate_python(name)
    except ValidationError as error:
        raise table.error(row, f"instrument {quoted(name)}: {explain(error)}") from None
    guess, decoded = table.source.doubtful_encoding, (table.reading.instrument, table.source.name)
    if guess and not name.isascii() and name not in decoded:
        raise UserError(
            f"{table.source.label} is not UTF-8, and has the name {quoted(name)} if it is {guess}; "
            f"give --encoding {guess}, or the right one"
        )


def _instruments(table: Table, choice: Choice) -> Iterator[tuple[str, Rows]]:
    if isinstance(choice.instrument, int):
        names, codes = table.texts(choice.instrument)
        if len(names) > _MOST_INSTRUMENTS:
            raise UserError(
                f"{table.source.label} has over {_MOST_INSTRUMENTS:,} instruments in column "
                f"{table.title(choice.instrument)}; split it into smaller files"
            )
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        yield from zip(names, rows, strict=True)
    elif name := choice.instrument or table.reading.instrument or table.source.name:
        yield name, np.arange(len(table))
    else:
        raise UserError(f"{table.source.label} does not name its instrument; give --instrument")


def _dated(
    table: Table, part: _Part, stamps: DateColumn, bars: bool
) -> tuple[NDArray[np.datetime64], Rows]:
    """Return the distinct dates in order, and their places among the part's rows."""
    stamps.check(part.rows)
    when = stamps.times(part.rows) if bars else stamps.dates(part.rows)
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
