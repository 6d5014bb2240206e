"""Whether columns are fields of one instrument (open, close, volume) or separate instruments."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.header_words.prices import FIELDS, VALUES, ColumnRole, is_code, role_of
from varstream.files.header_words.spelling import folded
from varstream.files.table.table import Table

MOST_FIELDS = 40
"""In a table with more columns than this, a few headers such as LOW or OPEN are tickers."""

_INITIALS = {"o": "open", "h": "high", "l": "low", "c": "close"}
_MAY_NAME_AN_INSTRUMENT = ("rate", "level", "yield", "spot")
_EXTRAS = (ColumnRole.VOLUME, ColumnRole.CHANGE)
_CALENDAR = ("year", "quarter", "month", "week", "weekday", "day")

Prices = NDArray[np.float64]


def fields_of(table: Table, numeric: Sequence[int]) -> list[str]:
    """Return the header, with open, high, low and close (OHLC) fields given their full names.

    The headers o, h, l and c are expanded. In a file without a header, the high, low and close are
    named if the first four numeric columns behave like OHLC prices.
    """
    fields = list(table.header)
    if _INITIALS.keys() <= set(fields):
        return [_INITIALS.get(field, field) for field in fields]
    if not any(fields) and len(numeric) >= 4 and not table.options.columns:
        open_, high, low, close = (table.numbers(column).values for column in numeric[:4])
        if _fits_ohlc(open_, high, low, close) and _overnight_moves(open_, close) <= np.nansum(
            high - low
        ):
            fields[numeric[1]], fields[numeric[2]], fields[numeric[3]] = "high", "low", "close"
            table.note("no header; the values fit open, high, low and close")
    return fields


def is_one_instrument(fields: Sequence[str]) -> bool:
    """Whether these headers name the fields of a single instrument, and not an instrument each."""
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
    """Whether a column in a wide table is a volume, a change, a code or a date part."""
    extra = role_of(header) in _EXTRAS or folded(header) in _CALENDAR or is_code(header)
    return extra and not _is_ticker(header)


def check_not_ohlc(table: Table, columns: Sequence[int]) -> None:
    """Refuse columns that behave like one instrument's open, high, low and close.

    With headers in a language that we do not know, they would be read as four instruments.
    """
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
    return header.isascii() and header.isupper() and len(header) <= 4


def _fits_ohlc(open_: Prices, high: Prices, low: Prices, close: Prices) -> bool:
    """Whether the range from low to high is narrow, and nearly always contains open and close."""
    inside = (high >= np.maximum(open_, close)) & (low <= np.minimum(open_, close))
    narrow = np.nansum(high - low) < 0.25 * np.nansum(low)
    return bool(narrow and inside.sum() > 0.95 * np.isfinite(close).sum())


def _overnight_moves(open_: Prices, close: Prices) -> float:
    """Sum the absolute moves from each close to the next open, in either row order."""
    return float(
        min(np.nansum(np.abs(a[1:] - b[:-1])) for a, b in ((open_, close), (close, open_)))
    )
