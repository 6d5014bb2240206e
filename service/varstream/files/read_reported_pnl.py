"""Reading files of a desk's own P&L, which have a row for each portfolio and day."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import orjson
from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.cells.numbers import NINES
from varstream.files.formats.sources import Source, readable, sources
from varstream.files.header_words.pnl_and_var import (
    ABOUT_RISK,
    CURRENCIES,
    DESKS,
    PNL_KINDS,
    RUNNING_TOTAL,
)
from varstream.files.header_words.spelling import folded
from varstream.files.inference.loss_sign import as_gains
from varstream.files.options import ReadOptions
from varstream.files.positions.headers import read_header
from varstream.files.positions.labels import currencies_in
from varstream.files.table.date_column import read_date_column
from varstream.files.table.read_table import read_table
from varstream.files.table.table import Table
from varstream.messages.positions import MOST_DAYS, ReportedPnl
from varstream.messages.problems import explain

_Reports = defaultdict[str, dict[str, dict[str, float]]]


def read_reported_pnl(
    paths: Sequence[Path], options: ReadOptions, notes: list[str], portfolio: str | None = None
) -> list[ReportedPnl]:
    """Return the records, and add to `notes` a line for each file that has something to say.

    `portfolio` is for a file without a column of portfolios, in place of the file's name.
    """
    reports: _Reports = defaultdict(dict)
    currencies: dict[str, str] = {}
    for source in sources(paths):
        with readable(source.label):
            _add(reports, currencies, _table(source, options), portfolio)
        if source.notes:
            notes.append(f"{source.label}: {'; '.join(source.notes)}")
    records = []
    for name, by_date in reports.items():
        days = sorted(by_date.items())
        for start in range(0, len(days), MOST_DAYS):
            message = {
                "portfolio": name,
                "pnl": dict(days[start : start + MOST_DAYS]),
                "currency": currencies.get(name),
            }
            try:
                records.append(ReportedPnl.model_validate_json(orjson.dumps(message)))
            except ValidationError as error:
                raise UserError(f"the P&L of {name!r}: {explain(error)}") from None
    return records


def _table(source: Source, options: ReadOptions) -> Table:
    """Use --sheet only if the file cannot be read without it, since it may be meant for prices."""
    try:
        return read_table(source, replace(options, sheet=None))
    except UserError:
        if options.sheet is None:
            raise
    return read_table(source, options)


def _columns(table: Table) -> dict[str, int]:
    """Return the column of each kind of P&L that the table has."""
    columns = {}
    headers = {n: name for n, name in enumerate(table.header) if not ABOUT_RISK.search(name)}
    for kind, words in PNL_KINDS.items():
        named = [n for n, name in headers.items() if n != table.date and words.search(name)]
        if named and all(RUNNING_TOTAL.search(headers[n]) for n in named):
            raise UserError(
                f"{table.source.label}: {table.title(named[0])} is a running total; give each "
                "day's own P&L"
            )
        named = [n for n in named if not RUNNING_TOTAL.search(headers[n])]
        # "Actual P&L" is preferred to a column derived from it, such as "Change in actual".
        found = [n for n in named if words.match(headers[n])] or [
            n for n in named if not all(each.search(headers[n]) for each in PNL_KINDS.values())
        ]
        if len(found) > 1:
            raise UserError(f"{table.source.label} has several columns of {kind} P&L; keep one")
        if found:
            columns[kind] = found[0]
    return columns


def _add(
    reports: _Reports, currencies: dict[str, str], table: Table, portfolio: str | None
) -> None:
    columns, label = _columns(table), table.source.label
    if not columns or table.date is None:
        raise UserError(
            f"{label} holds no {'dates' if columns else 'P&L'}; it needs a column `date`, and "
            "`actual` or `hypothetical` or both"
        )
    names = _texts(table, DESKS) or [portfolio or table.source.name or "book"] * len(table)
    stated = (_currencies(table, column) for column in columns.values())
    for row, code in chain.from_iterable(map(enumerate, stated)):
        if code and currencies.setdefault(names[row], code) != code:
            raise table.error(
                row,
                f"a book's P&L has one currency; convert this row from {code} to "
                f"{currencies[names[row]]}",
            )
    dates = read_date_column(table, table.date).dates(np.arange(len(table)))
    is_empty = True
    for kind, column in columns.items():
        if (numbers := table.numbers(column)).percent:
            raise UserError(f"{label} has P&L in percent; give amounts of money")
        if (scale := read_header(table.header[column]).scale) != 1:
            table.note(f"multiplied {table.title(column)} by {scale:,.0f}")
        for row, pnl in enumerate(as_gains(table, column, numbers.values * scale).tolist()):
            if not math.isnan(pnl):
                if not names[row]:
                    raise table.error(row, "the row names no portfolio; fill it in")
                is_empty = False
                day = reports[names[row]].setdefault(str(dates[row]), {})
                if day.setdefault(kind, pnl) != pnl:
                    raise table.error(
                        row,
                        f"{names[row]!r} has another {kind} P&L on that day; keep one of the two",
                    )
    if is_empty:
        titles = " or ".join(map(table.title, columns.values()))
        raise table.error(0, f"no row has an amount in column {titles}; fill it in")


def _currencies(table: Table, column: int) -> list[str]:
    """Return each row's currency: that of its cell, else its header, else the currency column.

    A sign of several currencies, such as $, may be the book's and so tells nothing.
    """
    distinct, places = table.texts(column)
    of_header = read_header(table.header[column]).currencies
    written = [currencies_in(text.translate(NINES)) or of_header for text in distinct]
    codes = _texts(table, CURRENCIES) or [""] * len(table)
    return [
        written[place][0] if len(written[place]) == 1 else code.upper()
        for place, code in zip(places, codes, strict=True)
    ]


def _texts(table: Table, headers: Sequence[str]) -> list[str]:
    """Return the cells of the first column with one of these headers, or none."""
    for column, header in enumerate(table.header):
        if folded(header) in map(folded, headers):
            distinct, places = table.names(column)
            return [distinct[place] for place in places]
    return []
