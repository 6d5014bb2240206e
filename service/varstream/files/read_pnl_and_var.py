"""Reading files of a user's own P&L and VaR, for `varstream evaluate`."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.error_text import listed, quoted
from varstream.files.formats.sources import readable, sources
from varstream.files.options import ReadOptions
from varstream.files.table.date_column import read_date_column
from varstream.files.table.table import Table, read_table
from varstream.messages.fields import LARGEST_VALUE
from varstream.models.arrays import Floats
from varstream.validation.column_names import (
    confidence_in,
    contradictions,
    horizon_in,
    without_confidence,
)
from varstream.validation.forecast_series import History
from varstream.validation.user_var import WARNING, VarColumn

Desk = tuple[History, list[VarColumn]]
"""One desk's P&L history, and the VaR columns to test against it."""

_PNL = re.compile(r"(?<![a-z])(p ?[n&/]? ?l|profit|returns?|reali[sz]ed)(?![a-z])", re.I)
_LOSS = re.compile(r"(?<![a-z])loss(es)?(?![a-z])", re.I)
_ES = re.compile(
    r"(?<![a-z])(es|c-?var|etl|(expected.?)?shortfall)(?![a-z])|(?-i:(?<=[a-z])(ES|CVaR))", re.I
)
_VAR = re.compile(r"(?<![a-z])(var|value.?at.?risk)(?![a-z])|(?-i:VaR)", re.I)
_ABOUT_VAR = re.compile(r"limit|breach|exce(ption|ed|ss)|violation|utili[sz]ation|usage", re.I)
_DESK_HEADER = re.compile(r"instrument|desk|book|portfolio|symbol|ticker", re.I)
_DEFAULT_CONFIDENCE = 0.99


class VarFileOptions(NamedTuple):
    """Which columns to read, and how. Empty options are inferred from the header."""

    pnl: str | None
    var: Sequence[str]
    es: Sequence[str]
    confidences: Sequence[float]
    horizon: int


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
    names = [history.instrument for history, _ in desks]
    if twice := [name for name in names if names.count(name) > 1]:
        raise UserError(f"{twice[0]} is in two files; join them, or give them one at a time")
    return desks, notes


def _desks(table: Table, var_options: VarFileOptions) -> Iterator[Desk]:
    label = table.source.label
    if table.date is None:
        raise UserError(f"{label} has no dates; add a column `date` that holds YYYY-MM-DD")
    pnl, pairs = _columns(table, var_options)
    confidences = _confidences(table, [var for var, _ in pairs], var_options.confidences)
    for (var, _), confidence in zip(pairs, confidences, strict=True):
        for warning in contradictions(table.header[var], confidence, var_options.horizon):
            table.note(f"{WARNING}{table.title(var)} {warning}")
    used = [pnl, *(column for each in pairs for column in each if column is not None)]
    values, unit = _values(table, used)
    table.note(f"P&L in column {table.title(pnl)}")
    for var, es in pairs:
        if es is not None:
            table.note(f"the ES of {table.title(var)} in column {table.title(es)}")
    models = _model_names(table, [var for var, _ in pairs], confidences)
    date_column = read_date_column(table, table.date)
    for name, rows in _rows_by_desk(table):
        days = date_column.dates(rows)
        order = np.argsort(days, kind="stable")
        days, rows = days[order], rows[order]
        if (again := np.flatnonzero(days[1:] == days[:-1])).size:
            problem = f"{days[again[0]]} comes twice; keep one row a day, or add a column `desk`"
            raise table.error(int(rows[again[0] + 1]), problem)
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


def _columns(table: Table, var_options: VarFileOptions) -> tuple[int, list[tuple[int, int | None]]]:
    """Return the P&L column, and a pair of columns (VaR, ES or None) for each VaR."""
    header = table.header
    es_columns = [n for n, name in enumerate(header) if _ES.search(name)]
    like_var = [n for n, name in enumerate(header) if _VAR.search(name) and n not in es_columns]
    var_columns = [_find(table, name, "--var") for name in dict.fromkeys(var_options.var)]
    var_columns = var_columns or _var_columns(table, like_var, var_options.horizon)
    pnl = _pnl_column(table, var_options.pnl, {*var_columns, *like_var, *es_columns, table.date})
    if pnl in var_columns:
        raise UserError(f"{table.title(pnl)} cannot be both P&L and VaR; give --pnl and --var")
    if var_options.es:
        if len(var_options.es) != len(var_columns):
            raise UserError(
                f"there are {len(var_columns)} VaR columns; give --es once for each of them"
            )
        given = (_find(table, name, "--es") for name in var_options.es)
        return pnl, list(zip(var_columns, given, strict=True))
    es_columns = [n for n in es_columns if n not in var_columns and not table.is_text(n)]
    es_by_name = {_name_without(_ES, header[n]): n for n in es_columns}
    paired = {n: es_by_name.get(_name_without(_VAR, header[n])) for n in {*var_columns, *like_var}}
    if unpaired := [table.title(n) for n in es_columns if n not in paired.values()]:
        table.note(
            f"{WARNING}no VaR is named like {listed(unpaired)}, so that ES is not tested; "
            "give --es with the VaR of the same confidence"
        )
    return pnl, [(n, paired[n]) for n in var_columns]


def _var_columns(table: Table, named: list[int], horizon: int) -> list[int]:
    """Of the columns named like a VaR, drop limits, breach flags and VaRs of other horizons."""
    named = [n for n in named if n != table.date and not table.is_text(n)]
    forecasts = [n for n in named if not _ABOUT_VAR.search(table.header[n])]
    if not forecasts:
        raise _column_error(table, "has no column named like a VaR", "--var")
    at_horizon = [n for n in forecasts if horizon_in(table.header[n]) in (None, horizon)]
    if not at_horizon:
        days = horizon_in(table.header[forecasts[0]])
        raise UserError(
            f"{table.source.label}: {table.title(forecasts[0])} is named as a {days}-day VaR; "
            f"give --horizon {days}, or name it with --var to take it as a {horizon}-day one"
        )
    if others := [table.title(n) for n in named if n not in at_horizon]:
        table.note(f"{listed(others)} not taken for a {horizon}-day VaR (see --var, --horizon)")
    return at_horizon


def _pnl_column(table: Table, given: str | None, taken: set[int | None]) -> int:
    named = [n for n, name in enumerate(table.header) if _PNL.search(name) and n not in taken]
    if given:
        named = [_find(table, given, "--pnl")]
    if len(named) != 1:
        raise _column_error(
            table, f"has {'several' if named else 'no'} columns named like P&L", "--pnl"
        )
    name = table.header[named[0]]
    if _LOSS.search(name) and not re.search("profit|gain", name, re.I):
        table.note(
            f"{WARNING}a positive figure in {table.title(named[0])} is taken as a gain; "
            "if it is a loss, turn the column's sign"
        )
    return named[0]


def _name_without(word: re.Pattern[str], name: str) -> str:
    """Strip "VaR" or "ES" from a header, so that `hs_var_99` and `hs_es_99` can be paired."""
    return re.sub(r"[\W_]", "", word.sub("", name)).casefold()


def _find(table: Table, name: str, flag: str) -> int:
    try:
        return table.find(name)[0]
    except UserError:
        raise _column_error(table, f"has no column {quoted(name)}", flag) from None


def _column_error(table: Table, problem: str, flag: str) -> UserError:
    known = listed(table.title(n) for n in range(len(table.header)) if n != table.date)
    return UserError(f"{table.source.label} {problem}; give {flag} one of {known}")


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
        if _DESK_HEADER.fullmatch(name):
            names, codes = table.texts(column)
            if "" in names:
                row = int((codes == names.index("")).argmax())
                raise table.error(row, f"column {table.title(column)} is empty; fill it in")
            return [(each, np.flatnonzero(codes == code)) for code, each in enumerate(names)]
    return [(table.options.instrument or table.source.name or "P&L", np.arange(len(table)))]
