"""Whether a file's values are prices or returns, and in what unit."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.formats.sources import Source
from varstream.files.header_words import PRICES, RETURNS, ColumnRole
from varstream.files.options import ReadOptions
from varstream.messages.fields import LARGEST_VALUE

# No market's daily returns come near this root mean square; in percent, nearly all exceed it.
_PERCENT_SIZED = 0.15
# Decimals stay below this even for wild markets; percentages do only for the calmest, or for bars.
_DECIMAL_SIZED = 0.08
_FEW = 6
"""Fewer values than this show no pattern, only a size."""
_NAMED = {ColumnRole.LOG_RETURN: "log_return", ColumnRole.SIMPLE_RETURN: "simple_return"}
_SAY_WHICH = "say which with --values price, log-return or simple-return"

Values = NDArray[np.float64]


class Unit(Enum):
    SIGNS = auto()
    """The cells carry percent signs, or a workbook shows them so."""
    PERCENT = auto()
    """Only a header or a title says so, and these are often left above decimals."""
    BASIS_POINTS = auto()


class Quotes(NamedTuple):
    instrument: str
    role: ColumnRole | None
    percent: bool
    """Whether the cells or the header say so."""
    unit: Unit | None
    """What the file says of them anywhere, which matters only if they are returns."""
    values: Values
    """Oldest first."""


def find_kinds(
    source: Source, every: Sequence[Quotes], reading: ReadOptions
) -> list[tuple[str, Values]]:
    """Return for each the field of a `returns` message that holds it, and the values for it."""
    free = [each for each in every if not reading.is_absolute(each.instrument)]
    prices = _are_prices(source, free, reading) if free else True
    found = []
    for each in every:
        if not reading.is_absolute(each.instrument):
            found.append(("price", each.values) if prices else _returns(source, each, reading))
        elif reading.values not in (None, "price") or (each.role in _NAMED and not reading.values):
            raise UserError(
                f'{source.label}: {each.instrument} has changes = "absolute", and so takes only '
                "prices; give its levels, with --values price"
            )
        else:
            found.append(("price", each.values))
    return found


def _are_prices(source: Source, every: Sequence[Quotes], reading: ReadOptions) -> bool:
    """One file holds one kind, so its clear columns speak for the others."""
    if reading.values:
        return reading.values == "price"
    looks: dict[bool | None, Quotes] = {}
    for each in every:
        looks.setdefault(_says_prices(each, bool(reading.percent)), each)
    subject = f"{source.label}: the values of"
    if reading.percent:
        if True in looks and False not in looks:
            raise UserError(
                f"{subject} {looks[True].instrument} look like prices; "
                "leave out --percent, or give --values"
            )
        return False
    if True in looks and False in looks:
        percent = _is_percent_sized(looks[False].values)
        raise UserError(
            f"{subject} {looks[True].instrument} look like prices, and those of "
            f"{looks[False].instrument} like returns{' in percent' * percent}; {_SAY_WHICH}"
            f"{' and --percent' * percent}, or choose columns with --column"
        )
    if looks.keys() == {None}:
        raise UserError(
            f"{subject} {looks[None].instrument} could be prices or returns; {_SAY_WHICH} "
            "(a short daily update can always carry that flag)"
        )
    return True in looks


def _says_prices(quotes: Quotes, percent: bool) -> bool | None:
    values = quotes.values
    signs = np.sign(values[values != 0])
    flips = len(signs) > 1 and np.mean(signs[1:] != signs[:-1]) > 0.2
    if quotes.role in RETURNS or (quotes.role is ColumnRole.CHANGE and quotes.percent):
        return False
    if quotes.role in PRICES:  # returns often keep the header of the prices that they came from
        return None if flips and len(values) >= _FEW else True
    if flips or (len(values) < _FEW and values.min() < 0):
        return False
    if len(values) < _FEW:
        if percent or quotes.percent:
            return True if values.min() > 100 else None
        # As decimals these would be impossible returns, and percentages need their flag.
        steady = values.min() > _PERCENT_SIZED and values.max() < 1.2 * values.min()
        return True if steady or values.min() > 1 else None
    # Levels stay near the one before; independent values step by twice their variance.
    bounded = values.clip(-LARGEST_VALUE, LARGEST_VALUE)
    wanders = np.mean(np.diff(bounded) ** 2) < np.var(bounded)
    if len(values) >= 30 and not wanders and values.min() < 1 < values.max() < 2:
        return None  # they may be gross returns, each 1 plus a return
    positive = values[values > 0]
    if len(positive) >= 0.9 * len(values):
        calm = np.median(np.abs(np.diff(np.log(positive)))) < 0.1
        if calm or positive.min() > 1:
            return True
    return True if wanders and len(values) >= 30 else None


def _returns(source: Source, quotes: Quotes, reading: ReadOptions) -> tuple[str, Values]:
    named = _NAMED.get(quotes.role) if quotes.role else None
    change = quotes.role is ColumnRole.CHANGE and quotes.percent
    kind = reading.values or named or ("simple_return" if change else None)
    divisor = _divisor(source, quotes, reading.percent, kind)
    for note, applies in (
        ("returns in percent", divisor == 100),
        ("returns in basis points", divisor == 10_000),
        ("taken as log returns (if they are simple ones, give --values simple-return)", not kind),
    ):
        if applies and note not in source.notes:
            source.notes.append(note)
    return kind or "log_return", quotes.values / divisor


def _divisor(source: Source, quotes: Quotes, percent: bool | None, kind: str | None) -> int:
    """Return what makes decimals of the returns. A flag outranks words, but not percent signs."""
    subject, values = f"{source.label}: the values of {quotes.instrument}", quotes.values
    if quotes.unit is Unit.SIGNS:
        if percent is False:
            raise UserError(
                f"{subject} are written or formatted with percent signs, and 1.5% is read as "
                "0.015; leave out --no-percent"
            )
        return 100
    if percent and quotes.unit is Unit.BASIS_POINTS:
        raise UserError(f"{subject} are said to be in basis points; leave out --percent")
    if percent is not None:
        return 100 if percent else 1
    if quotes.unit is not None:
        name, divisor = (
            ("percent", 100) if quotes.unit is Unit.PERCENT else ("basis points", 10_000)
        )
        if 0 < _size(values) < _DECIMAL_SIZED:
            also = ", or --percent if they are percentages" * (quotes.unit is Unit.PERCENT)
            raise UserError(
                f"{subject} are said to be in {name}, but are as small as decimals; "
                f"give --no-percent if 0.01 means 1%{also}"
            )
        return divisor
    if len(values) >= _FEW and values.min() > 0 and abs(np.median(values) - 1) < 0.02:
        raise UserError(
            f"{subject} look like gross returns, each 1 plus a return; subtract 1 from them and "
            "give --values simple-return, or give --values price if they are prices"
        )
    if _is_percent_sized(values):
        also = "" if kind else ", with --values simple-return unless they are log returns"
        raise UserError(
            f"{subject} look like returns in percent; "
            f"give --percent{also}, or --no-percent if they are decimals"
        )
    return 1


def _is_percent_sized(returns: Values) -> bool:
    return _size(returns) > _PERCENT_SIZED


def _size(returns: Values) -> float:
    return float(np.sqrt(np.mean(np.square(np.clip(returns, -1, 1)))))
