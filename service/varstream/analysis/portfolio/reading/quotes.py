"""Frames of prices or returns, as each instrument's history."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varstream.analysis.inputs import numbers
from varstream.analysis.portfolio.reading.labels import is_date, name_of, trading_days
from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.files.error_text import listed
from varstream.files.header_words.prices import FIELDS, PRICES, role_of
from varstream.files.inference.price_or_return import Quotes, is_percent_sized, looks_like_prices
from varstream.files.series import InstrumentQuotes, in_order
from varstream.messages.fields import LONGEST_NAME, check_name
from varstream.models.arrays import Floats
from varstream.offline.checked_series import likely_mistakes
from varstream.stages.config.risk import RiskConfig

_KINDS = {"prices": "price", "returns": "log_return", "simple_returns": "simple_return"}
_LEAST_PRICE = 0.02  # nothing gains so much on most days and never loses

_Column = tuple[tuple[Any, ...], Any]
"""The parts of a column's label, and its Series."""


def read_quotes(arguments: Mapping[str, Any], remarks: Remarks) -> list[InstrumentQuotes]:
    """Take the data by the name of its argument, which says what kind it is."""
    found = [
        each
        for argument, data in arguments.items()
        if data is not None
        for each in _histories(data, argument, remarks)
    ]
    if not found:
        raise UserError("give prices, returns or simple_returns that hold some values")
    if repeated := [n for n, count in Counter(q.instrument for q in found).items() if count > 1]:
        raise UserError(f"there are several columns for {listed(repeated)}; keep one for each")
    if arguments["returns"] is not None:
        remarks.notes.append("returns are log returns; give those of pct_change as simple_returns")
    return found


def _histories(data: Any, argument: str, remarks: Remarks) -> Iterator[InstrumentQuotes]:
    doubts: dict[str, list[str]] = {}
    for label, column in _closes(list(_columns(data, argument)), remarks):
        name, known = _instrument(label), column.dropna()
        if known.empty:
            doubts.setdefault("these have no values, and are left out", []).append(name)
            continue
        days = trading_days(known.index, argument, remarks)
        values = numbers(f"the column {name} of {argument}", known)
        order, conflict = in_order(days, values)
        if conflict:
            raise UserError(
                f"{name} has different values on {days[conflict[0]]} in {argument}; keep one row "
                'for each date, as with frame[~frame.index.duplicated(keep="last")]'
            )
        for doubt, applies in (
            ("the dates of these were out of order, and were sorted", (days[1:] < days[:-1]).any()),
            ("these repeat a date with the same value, which counts once", len(order) < len(days)),
            (
                "these seem to lack the move across each holiday or weekend, which diff and "
                "pct_change lose after a NaN, and are better given as prices",
                argument != "prices" and _loses_days(days[order]),
            ),
        ):
            if applies:
                doubts.setdefault(doubt, []).append(name)
        kind, gaps = _KINDS[argument], len(column) - len(known)
        yield InstrumentQuotes(name, argument, name, kind, days[order], values[order], gaps)
    remarks.warnings += (
        f"in {argument}, {text}: {listed(names)}" for text, names in doubts.items()
    )


def _columns(data: Any, argument: str, above: tuple[Any, ...] = ()) -> Iterator[_Column]:
    if isinstance(data, pd.Series) and (above or data.name is not None):
        yield above or _parts(data.name), data
    elif isinstance(data, Mapping) and above and all(map(is_date, data)):
        yield above, pd.Series(data)
    elif isinstance(data, pd.DataFrame | Mapping) and not any(map(is_date, data)):
        for label, below in data.items():
            yield from _columns(below, argument, (*above, *_parts(label)))
    else:
        raise UserError(
            f"give {argument} as a DataFrame with a row for each date and a column for each "
            "instrument, as a Series with a name, or as a dict of Series"
        )


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _closes(columns: list[_Column], remarks: Remarks) -> list[_Column]:
    """Where a level of the labels names fields, as in ("Close", "AAPL"), keep the best price."""
    level = _level_of_fields([label for label, _ in columns])
    if level is None:
        return columns
    prices: dict[tuple[Any, ...], list[tuple[bool, int, str, Any]]] = {}
    for label, column in columns:
        if (role := role_of(field := str(label[level]))) in PRICES:
            instrument = (*label[:level], *label[level + 1 :])
            # yfinance gives a ticker that it failed to download an empty "Adj Close".
            choice = bool(column.isna().all()), PRICES.index(role), field, column
            prices.setdefault(instrument, []).append(choice)
    best = {label: min(each[:2] for each in own) for label, own in prices.items()}
    chosen = [(label, e) for label, own in prices.items() for e in own if e[:2] == best[label]]
    fields = dict.fromkeys(field for _, (is_empty, _, field, _) in chosen if not is_empty)
    remarks.notes.append(f"of each instrument's fields, {' or else '.join(fields)} is used")
    return [(label, choice[-1]) for label, choice in chosen]


def _level_of_fields(labels: list[tuple[Any, ...]]) -> int | None:
    depth = min(map(len, labels), default=0)
    for level in range(depth) if depth > 1 else ():
        roles = {text: role_of(text) for text in {str(label[level]) for label in labels}}
        # A short word, such as C, is more likely a ticker than a field.
        has_price = any(role in PRICES and len(text) > 2 for text, role in roles.items())
        if has_price and 2 * sum(role in FIELDS for role in roles.values()) >= len(roles):
            return level
    return None


def _instrument(label: tuple[Any, ...]) -> str:
    try:
        return str(check_name(name_of(label)))
    except ValueError:
        raise UserError(
            f"{name_of(label)[:40]!r} cannot name an instrument; rename the column, with 1 to "
            f"{LONGEST_NAME} characters and no control characters"
        ) from None


def _loses_days(days: NDArray[np.datetime64]) -> bool:
    """A missing price takes two returns with it: a holiday's and the next day's, or a Monday's."""
    missing = np.busday_count(days[:-1], days[1:]) - 1
    if len(days) < 20 or np.median(missing) > 0:
        return False
    has_no_monday = not np.is_busday(days, "Mon").any()
    return has_no_monday or bool((missing == 2).any() and not (missing == 1).any())


def check_quotes(tables: Sequence[InstrumentQuotes], config: RiskConfig, remarks: Remarks) -> None:
    """Refuse values that are not of the kind that they were given as, and warn of odd ones."""
    for series in tables:
        name, values = series.instrument, series.values
        if config.is_absolute(name):
            if series.kind != "price":
                raise UserError(f"{name} has absolute changes, so give its levels in prices")
        elif series.kind == "price":
            remarks.warnings += _check_prices(name, values)
        else:
            remarks.warnings += _check_returns(name, values)
        remarks.warnings += (f"{name} {each}" for each in likely_mistakes(series, config))


def _check_prices(name: str, values: Floats) -> Iterator[str]:
    are_prices = looks_like_prices(Quotes(name, None, False, None, values, False), percent=False)
    if are_prices is False:
        raise UserError(
            f"{name} looks like returns, not prices; give it as returns= if they are log returns "
            "or as simple_returns=, or set its changes to absolute if it is a rate or a spread"
        )
    if are_prices is None and len(values) > 20:
        yield f"{name} does not move as prices do; check that its values are not returns"


def _check_returns(name: str, values: Floats) -> Iterator[str]:
    never_falls = len(values) > 5 and values.min() > 0
    if never_falls and np.median(values) > _LEAST_PRICE:
        raise UserError(
            f"{name} looks like prices, or 1 plus a return; give it as prices=, or as decimal "
            "returns in which -0.01 is a fall of 1%"
        )
    if len(values) > 5 and is_percent_sized(values):
        raise UserError(
            f"{name} looks like returns in percent; divide them by 100, or give its prices if it "
            "really moves by over 15% a day"
        )
    if never_falls and len(values) > 20:
        yield f"{name} never falls; if these are prices, give them as prices="
