"""Choosing the columns of a user's own P&L, VaR and ES, by flag or by name."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from varstream.errors import UserError
from varstream.files.error_text import listed, quoted
from varstream.files.header_words.pnl_and_var import ABOUT_RISK, ES, LOSS, PNL, VAR
from varstream.files.table.table import Table
from varstream.validation.column_names import (
    horizon_in,
)
from varstream.validation.user_var import WARNING


class VarFileOptions(NamedTuple):
    """Which columns to read, and how. Empty options are inferred from the header."""

    pnl: str | None
    var: Sequence[str]
    es: Sequence[str]
    confidences: Sequence[float]
    horizon: int


def choose_pnl_and_var(
    table: Table, var_options: VarFileOptions
) -> tuple[int, list[tuple[int, int | None]]]:
    """Return the P&L column, and a pair of columns (VaR, ES or None) for each VaR."""
    header = table.header
    es_columns = [n for n, name in enumerate(header) if ES.search(name)]
    like_var = [n for n, name in enumerate(header) if VAR.search(name) and n not in es_columns]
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
    es_by_name = {_name_without(ES, header[n]): n for n in es_columns}
    paired = {n: es_by_name.get(_name_without(VAR, header[n])) for n in {*var_columns, *like_var}}
    if unpaired := [table.title(n) for n in es_columns if n not in paired.values()]:
        table.note(
            f"{WARNING}no VaR is named like {listed(unpaired)}, so that ES is not tested; "
            "give --es with the VaR of the same confidence"
        )
    return pnl, [(n, paired[n]) for n in var_columns]


def _var_columns(table: Table, named: list[int], horizon: int) -> list[int]:
    """Of the columns named like a VaR, drop limits, breach flags and VaRs of other horizons."""
    named = [n for n in named if n != table.date and not table.is_text(n)]
    forecasts = [n for n in named if not ABOUT_RISK.search(table.header[n])]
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
    """Return the column given, or else the one named like P&L, or else like a loss."""
    if given:
        return _find(table, given, "--pnl")
    free = {n: name for n, name in enumerate(table.header) if n not in taken}
    named = [n for n, name in free.items() if PNL.search(name)] or [
        n for n, name in free.items() if LOSS.search(name) and not ABOUT_RISK.search(name)
    ]
    if len(named) != 1:
        raise _column_error(
            table, f"has {'several' if named else 'no'} columns named like P&L", "--pnl"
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
    return UserError(f"{table.source.label} {problem}; choose one with {flag}: {known}")
