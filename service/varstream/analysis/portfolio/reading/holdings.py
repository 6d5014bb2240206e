"""Dicts, Series and frames of amounts or quantities, as sizes by portfolio, date and instrument."""

import math
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any

import pandas as pd

from varstream.analysis.portfolio.reading.labels import is_date, name_of, trading_days
from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.stages.config.universe import spelling

Holdings = dict[str | None, dict[str | None, dict[str, float]]]
"""By portfolio, date and instrument. None stands for no name, or for no date."""

_FIELDS = {"amount", "marketvalue", "price", "quantity", "weight"}

_Labels = tuple[Any, ...]
_Layout = Callable[[_Labels], tuple[str | None, str]]
"""Splits the labels that are not dates into a portfolio and an instrument."""

_LAYOUTS: list[_Layout] = [
    lambda labels: (name_of(labels[0]), name_of(labels[1:])),
    lambda labels: (None, name_of(labels)),
    lambda labels: (name_of(labels[-1]), name_of(labels[:-1])),
]


def read_holdings(
    data: Any, argument: str, instruments: Collection[str], remarks: Remarks
) -> Holdings:
    """Every nesting of dicts, columns and index levels is read alike, as labels and a number."""
    if data is None:
        return {}
    if not hasattr(data, "items"):
        raise UserError(
            f"give {argument} as a dict or Series by instrument, or a DataFrame; "
            "for an array, use pd.Series(values, index=prices.columns)"
        )
    known = set(map(spelling, instruments))
    dates = cache(lambda label: is_date(label) and spelling(str(label)) not in known)
    cells = []
    for labels, size in _cells(data, argument, ()):
        dated, others = [*filter(dates, labels)], tuple(e for e in labels if not dates(e))
        if len(dated) > 1 or not others:
            raise UserError(f"{_place(argument, labels)} needs an instrument, and one date or none")
        cells.append((dated[0] if dated else None, others, size))
    names = _names(dict.fromkeys(others for _, others, _ in cells), argument, known)
    stamps = list(dict.fromkeys(when for when, _, _ in cells if when is not None))
    days = dict(zip(stamps, trading_days(stamps, argument, remarks).astype(str), strict=True))
    found: Holdings = {}
    for when, others, size in cells:
        (portfolio, instrument), day = names[others], None if when is None else str(days[when])
        book = found.setdefault(portfolio, {}).setdefault(day, {})
        if instrument in book:
            raise UserError(
                f"{_place(argument, (*others, *filter(None, [day])))} is given twice; "
                "drop the repeat, or add up lots with groupby and sum"
            )
        book[instrument] = size
    return found


def _cells(data: Any, argument: str, above: _Labels) -> Iterator[tuple[_Labels, float]]:
    if hasattr(data, "items"):
        if not len(data):
            raise UserError(f"{_place(argument, above)} is empty; give at least one, if only as 0")
        for label, below in data.items():
            parts = label if isinstance(label, tuple) else (label,)
            yield from _cells(below, argument, (*above, *parts))
    elif data is None or data is pd.NA or (isinstance(data, Real | Decimal) and math.isnan(data)):
        raise UserError(
            f"{_place(argument, above)} is NaN; use fillna(0) where nothing is held, "
            "or ffill() where a dated holding is unchanged"
        )
    elif isinstance(data, Real | Decimal) and not isinstance(data, bool) and math.isfinite(data):
        yield above, float(data)
    else:
        raise UserError(
            f"{_place(argument, above)} is {str(data)[:40]!r}, not a finite number; from a table "
            'with a row for each position, give table.set_index(["book", "instrument"])["amount"]'
        )


def _names(
    all_labels: Collection[_Labels], argument: str, known: set[str]
) -> dict[_Labels, tuple[str | None, str]]:
    """Take the layout under which most labels name an instrument that has a column."""

    def matches(layout: _Layout) -> int:
        return sum(spelling(layout(labels)[1]) in known for labels in all_labels)

    if all(len(labels) == 1 for labels in all_labels):
        return {labels: (None, name_of(labels)) for labels in all_labels}
    names = dict(zip(all_labels, map(max(_LAYOUTS, key=matches), all_labels), strict=True))
    for labels, (portfolio, instrument) in names.items():
        if portfolio and spelling(portfolio) in _FIELDS:
            raise UserError(
                f"{argument} has the column {portfolio!r}, which would be taken for a portfolio; "
                'give only the column of sizes, as a Series such as table["amount"]'
            )
        if not instrument:
            raise UserError(f"{_place(argument, labels)} is in no portfolio, unlike the others")
    return names


def _place(argument: str, labels: _Labels) -> str:
    texts = (str(label).removesuffix(" 00:00:00") for label in labels)
    return f"{argument}[{', '.join(texts)}]" if labels else argument
