"""Reading files of a desk's own P&L, which have a row for each portfolio and day."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson
from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.formats.sources import readable, sources
from varstream.files.header_words import folded
from varstream.files.options import ReadOptions
from varstream.files.table.date_column import read_date_column
from varstream.files.table.table import Table, read_table
from varstream.messages.positions import MOST_DAYS, ReportedPnl
from varstream.messages.problems import explain

_KINDS = {"actual": ("actual", "apl"), "hypothetical": ("hypothetical", "hpl")}
"""How their columns' headers begin."""
_PORTFOLIOS = "portfolio", "book", "desk"
_Reports = defaultdict[str, dict[str, dict[str, float]]]


def read_reported_pnl(paths: Sequence[Path], options: ReadOptions) -> list[ReportedPnl]:
    reports: _Reports = defaultdict(dict)
    currencies: dict[str, str] = {}
    plain = ReadOptions(
        date_order=options.date_order, decimal=options.decimal, encoding=options.encoding
    )
    for source in sources(paths):
        with readable(source.label):
            _add(reports, currencies, read_table(source, plain))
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


def _add(reports: _Reports, currencies: dict[str, str], table: Table) -> None:
    headers, label = [folded(header) for header in table.header], table.source.label
    columns = {}
    for kind, starts in _KINDS.items():
        if len(found := [n for n, header in enumerate(headers) if header.startswith(starts)]) > 1:
            raise UserError(f"{label} has several columns of {kind} P&L; keep one")
        if found:
            columns[kind] = found[0]
    if not columns or table.date is None:
        raise UserError(
            f"{label} holds no P&L; give it the columns date, and actual or hypothetical or both, "
            "and if you like portfolio"
        )
    names = _texts(table, _PORTFOLIOS) or [table.source.name or "book"] * len(table)
    for row, code in enumerate(map(str.upper, _texts(table, ("currency", "ccy")))):
        if code and currencies.setdefault(names[row], code) != code:
            raise table.error(row, f"a book's P&L has one currency; convert this from {code}")
    dates = read_date_column(table, table.date).dates(np.arange(len(table)))
    for kind, column in columns.items():
        if (numbers := table.numbers(column)).percent:
            raise UserError(f"{label} has P&L in percent; give amounts of money")
        for row, pnl in enumerate(numbers.values.tolist()):
            if not math.isnan(pnl):
                day = reports[names[row]].setdefault(str(dates[row]), {})
                if day.setdefault(kind, pnl) != pnl:
                    raise table.error(row, f"{names[row]!r} has another {kind} P&L on that day")


def _texts(table: Table, headers: Sequence[str]) -> list[str]:
    """Return the cells of the first column with one of these headers, or none."""
    for column, header in enumerate(table.header):
        if folded(header) in headers:
            distinct, places = table.texts(column)
            return [distinct[place] for place in places]
    return []
