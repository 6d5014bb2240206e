"""Finding and reading the day's high and low beside an instrument's close."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.header_words.prices import VALUES, ColumnRole, is_high, is_low, role_of
from varstream.files.header_words.spelling import folded
from varstream.files.table.table import Table


class HighLowColumns(NamedTuple):
    high: int
    low: int
    unadjusted_close: int | None
    """Given if the close is adjusted and they are not, so that they can be scaled with it."""


def find_high_low(fields: Mapping[int, str], role: ColumnRole | None) -> HighLowColumns | None:
    """Look among one instrument's fields, given the role of the one that holds its values."""

    def only(is_wanted: Callable[[str], bool], adjusted: bool) -> int | None:
        found = [
            column
            for column, field in fields.items()
            if is_wanted(field) and folded(field).startswith("adj") == adjusted
        ]
        return found[0] if len(found) == 1 else None

    if role not in VALUES:
        return None
    is_adjusted = role is ColumnRole.ADJUSTED
    for adjusted in (is_adjusted, not is_adjusted):
        high, low = only(is_high, adjusted), only(is_low, adjusted)
        if high is not None and low is not None:
            close = only(lambda field: role_of(field) is ColumnRole.CLOSE, adjusted=False)
            return HighLowColumns(high, low, close if is_adjusted and not adjusted else None)
    return None


def read_high_low(
    table: Table, columns: HighLowColumns, closes: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """Return a high and a low for each row, or None if they cannot be read. The closes stand."""
    try:
        prices = np.column_stack([table.numbers(each, strict=False).values for each in columns[:2]])
        if columns.unadjusted_close is not None:
            with np.errstate(all="ignore"):
                factors = closes / table.numbers(columns.unadjusted_close, strict=False).values
                prices *= np.where((factors > 0) & np.isfinite(factors), factors, 1)[:, np.newaxis]
    except UserError as error:
        table.note(f"left out the highs and lows, which cannot be read: {error}")
        return None
    return prices
