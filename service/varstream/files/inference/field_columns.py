"""Whether a table's columns are the fields of one instrument, or an instrument each."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.header_words import FIELDS, VALUES, ColumnRole, folded, role_of
from varstream.files.table.table import Table

MOST_FIELDS = 40
"""Among more columns than this, LOW and OPEN are tickers."""

_INITIALS = {"o": "open", "h": "high", "l": "low", "c": "close"}
_MAY_NAME_AN_INSTRUMENT = ("rate", "level", "yield", "spot")
_CALENDAR = ("year", "quarter", "month", "week", "weekday", "day")

Prices = NDArray[np.float64]


def fields_of(table: Table, numeric: Sequence[int]) -> list[str]:
    """Return the header, with a bar's fields named where initials or the values prove them."""
    fields = list(table.header)
    if _INITIALS.keys() <= set(fields):
        return [_INITIALS.get(field, field) for field in fields]
    if not any(fields) and len(numeric) >= 4 and not table.options.columns:
        open_, high, low, close = (table.numbers(column).values for column in numeric[:4])
        if _fits_ohlc(open_, high, low, close) and _overnight_moves(open_, close) <= np.nansum(
            high - low
        ):
            fields[numeric[3]] = "close"
            table.note("no header; the values fit open, high, low and close")
    return fields


def is_one_instrument(fields: Sequence[str]) -> bool:
    roles = [role_of(field) for field in fields]
    if not any(fields) or roles == [ColumnRole.CHANGE]:
        return True
    known = sum(role in FIELDS for role in roles)
    if len(roles) > MOST_FIELDS:
        return (
            4 * known > len(roles) or sum(role in (*VALUES, ColumnRole.BAR) for role in roles) > 5
        )
    values = [field for field, role in zip(fields, roles, strict=True) if role in VALUES]
    if known == len(roles) or 2 < known >= len(roles) / 2:
        return bool(values) or roles.count(ColumnRole.BAR) > 2
    return any(
        not _is_ticker(field) and folded(field) not in _MAY_NAME_AN_INSTRUMENT for field in values
    )


def is_extra(header: str) -> bool:
    """A volume, a change or a part of the date, beside named instruments."""
    extra = role_of(header) in (ColumnRole.VOLUME, ColumnRole.CHANGE) or folded(header) in _CALENDAR
    return extra and not _is_ticker(header)


def check_not_ohlc(table: Table, columns: Sequence[int]) -> None:
    """Under headers in an unknown language, a bar would pass for four instruments."""
    if not 4 <= len(columns) <= 8 or len(table) < 10 or table.options.columns:
        return
    prices = [table.numbers(column).values for column in columns[:4]]
    for order in ((0, 1, 2, 3), (1, 2, 3, 0)):
        open_, high, low, close = (prices[place] for place in order)
        if _fits_ohlc(open_, high, low, close) and _overnight_moves(
            open_, close
        ) < 0.8 * _overnight_moves(close, close):
            raise UserError(
                f"{table.source.label} seems to hold one instrument's open, high, low and close; "
                f"give --column {table.title(columns[order[3]])} and --instrument, "
                "or else --column for each instrument"
            )


def _is_ticker(header: str) -> bool:
    return header.isupper() and len(header) <= 4


def _fits_ohlc(open_: Prices, high: Prices, low: Prices, close: Prices) -> bool:
    inside = (high >= np.maximum(open_, close)) & (low <= np.minimum(open_, close))
    narrow = np.nansum(high - low) < 0.25 * np.nansum(low)
    return bool(narrow and inside.sum() > 0.95 * np.isfinite(close).sum())


def _overnight_moves(open_: Prices, close: Prices) -> float:
    """The sum of the moves from each close to the next open, whichever way the rows run."""
    return float(
        min(np.nansum(np.abs(a[1:] - b[:-1])) for a, b in ((open_, close), (close, open_)))
    )
