"""Reading files of a user's own P&L and VaR, for `varstream evaluate`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.error_text import quoted
from varstream.files.formats.sources import readable, sources
from varstream.files.header_words.pnl_and_var import DESKS, TOTAL
from varstream.files.header_words.spelling import folded
from varstream.files.inference.loss_sign import as_gains
from varstream.files.inference.pnl_and_var_columns import VarFileOptions, choose_pnl_and_var
from varstream.files.options import ReadOptions
from varstream.files.positions.headers import read_header
from varstream.files.table.date_column import DateColumn, Rows, read_date_column
from varstream.files.table.read_table import read_table
from varstream.files.table.table import Table, rows_by_code
from varstream.messages.fields import LARGEST_VALUE
from varstream.models.arrays import Floats
from varstream.validation.column_names import (
    confidence_in,
    contradictions,
    without_confidence,
)
from varstream.validation.forecast_series import History
from varstream.validation.user_var import WARNING, VarColumn

Desk = tuple[History, list[VarColumn]]
"""One desk's P&L history, and the VaR columns to test against it."""

_DESK_HEADERS = {folded(each) for each in (*DESKS, "instrument", "symbol", "ticker")}
_DEFAULT_CONFIDENCE = 0.99


def read_desks(
    paths: Sequence[Path], options: ReadOptions, var_options: VarFileOptions
) -> tuple[list[Desk], list[str]]:
    """Return the desks in the files, and notes for the user on how the files were interpreted."""
    desks: list[Desk] = []
    notes = []
    for source in sources(paths):
        with readable(source.label):
            desks += _desks(read_table(source, options), var_options)
        warnings = [each for each in source.notes if each.startswith(WARNING)]
        notes.append(f"{source.label}: {'; '.join(n for n in source.notes if n not in warnings)}")
        notes += [each.replace(WARNING, f"{WARNING}{source.label}: ", 1) for each in warnings]
    names = Counter(history.instrument for history, _ in desks)
    if twice := [name for name, count in names.items() if count > 1]:
        raise UserError(f"{twice[0]} is in two files; join them, or give them one at a time")
    return desks, notes


def _desks(table: Table, var_options: VarFileOptions) -> Iterator[Desk]:
    pnl, pairs = choose_pnl_and_var(table, var_options)
    confidences = _confidences(table, [var for var, _ in pairs], var_options.confidences)
    for (var, _), confidence in zip(pairs, confidences, strict=True):
        for warning in contradictions(table.header[var], confidence, var_options.horizon):
            table.note(f"{WARNING}{table.title(var)} {warning}")
    used = [pnl, *(column for each in pairs for column in each if column is not None)]
    values, unit = _values(table, used)
    table.note(f"P&L in column {table.title(pnl)}")
    _warn_of_other_currencies(table, used)
    for var, es in pairs:
        if es is not None:
            table.note(f"the ES of {table.title(var)} in column {table.title(es)}")
    models = _model_names(table, [var for var, _ in pairs], confidences)
    values[pnl] = as_gains(table, pnl, values[pnl])
    date_column = None if table.date is None else read_date_column(table, table.date)
    if date_column is None:
        _check_no_totals(table)
    for name, rows in _rows_by_desk(table):
        days, rows = _in_time_order(table, date_column, rows)
        # Drop empty rows such as holidays, so that a lagged VaR is paired with the next real P&L.
        filled = ~np.isnan([values[column][rows] for column in used]).all(axis=0)
        days, rows = days[filled], rows[filled]
        var_columns = [
            VarColumn(
                model, confidence, values[var][rows], None if es is None else values[es][rows]
            )
            for model, confidence, (var, es) in zip(models, confidences, pairs, strict=True)
        ]
        yield History(name, unit, days, values[pnl][rows]), var_columns


def _warn_of_other_currencies(table: Table, columns: list[int]) -> None:
    """The figures are compared as they stand, whatever currency their headers name."""
    pnl, *others = (read_header(table.header[column]) for column in columns)
    for column, other in zip(columns[1:], others, strict=True):
        if pnl.currencies and other.currencies and set(pnl.currencies).isdisjoint(other.currencies):
            table.note(
                f"{WARNING}{table.title(column)} is in another currency than "
                f"{table.title(columns[0])}, and is not converted; give both in one"
            )


def _check_no_totals(table: Table) -> None:
    """Without dates, a row of totals would pass for a day. A desk may be called Total, though."""
    for column, header in enumerate(table.header):
        if folded(header) not in _DESK_HEADERS:
            texts, codes = table.texts(column)
            for code in (n for n, text in enumerate(texts) if TOTAL.fullmatch(text)):
                problem = (
                    f"{quoted(texts[code])} marks a summary row, which would be read as a day; "
                    "remove the line"
                )
                raise table.error(int((codes == code).argmax()), problem)


def _in_time_order(
    table: Table, date_column: DateColumn | None, rows: Rows
) -> tuple[NDArray[Any], Rows]:
    """Return one desk's dates and rows, sorted. Without dates, the rows are numbered from 1."""
    if date_column is None:
        table.note("no dates, so the rows are taken as consecutive days, oldest first")
        return np.arange(1, len(rows) + 1), rows
    days = date_column.dates(rows)
    order = np.argsort(days, kind="stable")
    days, rows = days[order], rows[order]
    if (again := np.flatnonzero(days[1:] == days[:-1])).size:
        problem = f"{days[again[0]]} comes twice; keep one row a day, or add a column `desk`"
        raise table.error(int(rows[again[0] + 1]), problem)
    return days, rows


def _confidences(table: Table, columns: list[int], given: Sequence[float]) -> list[float]:
    """Return each VaR column's confidence: as given, or else from its name, or else 99%."""
    if len(given) not in (0, 1, len(columns)):
        raise UserError(f"there are {len(columns)} VaR columns; give one --confidence, or one each")
    named = [confidence_in(table.header[column]) for column in columns]
    if not given:
        if None in named:
            table.note("a VaR that names no confidence is taken at 99% (see --confidence)")
        return [each or _DEFAULT_CONFIDENCE for each in named]
    return list(given) * (len(columns) // len(given))


def _model_names(table: Table, columns: list[int], confidences: list[float]) -> list[str]:
    """Name each VaR's model after its column, without the confidence where that is unambiguous.

    `hs_var95` and `hs_var99` then count as one model, which can be compared across confidences.
    """
    names = [table.header[column] or f"column {column + 1}" for column in columns]
    bare = [without_confidence(name) for name in names]
    for each in (bare if len(set(confidences)) > 1 else names, names):
        if len(set(zip(each, confidences, strict=True))) == len(columns):
            return each
    raise UserError(f"{table.source.label} has two VaR columns of one name; rename one")


def _values(table: Table, columns: list[int]) -> tuple[dict[int, Floats], str]:
    """Return each column's values and their unit. Percentages become decimal returns."""
    read = {column: table.numbers(column) for column in columns}
    percent_signs = {each.percent for each in read.values()}
    if len(percent_signs) > 1 and not table.options.percent:
        raise UserError(
            f"{table.source.label} has percent signs in only some of its P&L and VaR columns; "
            "write them alike, or give --percent if all are in percent"
        )
    for column, (values, _) in read.items():
        if (huge := np.abs(values) > LARGEST_VALUE).any():
            problem = f"the value in column {table.title(column)} is beyond 1e100; correct it"
            raise table.error(int(huge.argmax()), problem)
    if table.options.percent or True in percent_signs:
        return {column: each.values / 100 for column, each in read.items()}, "log_return"
    return {column: each.values for column, each in read.items()}, "pnl"


def _rows_by_desk(table: Table) -> list[tuple[str, NDArray[np.intp]]]:
    """Return each desk's name and rows. Without a desk column, the whole file is one desk."""
    for column, name in enumerate(table.header):
        if folded(name) in _DESK_HEADERS:
            names, codes = table.names(column)
            if "" in names:
                row = int((codes == names.index("")).argmax())
                raise table.error(row, f"column {table.title(column)} is empty; fill it in")
            return list(zip(names, rows_by_code(codes), strict=True))
    return [(table.options.instrument or table.source.name or "P&L", np.arange(len(table)))]
