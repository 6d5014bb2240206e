"""Whether a file's values are prices or returns, and in what unit."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.errors import UserError
from varstream.files.formats.sources import Source
from varstream.files.header_words.prices import PRICES, RETURNS, ColumnRole
from varstream.files.options import ReadOptions
from varstream.messages.fields import LARGEST_VALUE

# Daily returns as decimals have a root mean square far below this. In percent, nearly all exceed
# it.
_PERCENT_SIZED = 0.15
# Decimal returns stay below this even in volatile markets. Returns in percent do so only in the
# calmest markets, or intraday.
_DECIMAL_SIZED = 0.08
_FEW = 6
"""With fewer values than this, only their magnitude is used, and not their pattern."""
_RETURN_FIELDS = {ColumnRole.LOG_RETURN: "log_return", ColumnRole.SIMPLE_RETURN: "simple_return"}
_SAY_WHICH = "say which with --values price, log-return or simple-return"

Values = NDArray[np.float64]


class Unit(Enum):
    """The unit that a file states for a column, and how it states it."""

    SIGNS = auto()
    """The cells carry percent signs, or a workbook shows them so."""
    PERCENT = auto()
    """Only a header or title says percent. That is weak evidence: the values may be decimals."""
    BASIS_POINTS = auto()


class Quotes(NamedTuple):
    """One instrument's values, before it is known whether they are prices or returns."""

    instrument: str
    role: ColumnRole | None
    percent: bool
    """Whether the cells have percent signs, or the header says percent."""
    unit: Unit | None
    """The unit stated in the cells, the header or a title. It is ignored for prices."""
    values: Values
    """Oldest first."""
    is_named_as_loss: bool
    """Whether the header says so, as `Loss` and `DAX losses` do. It is ignored for prices."""


def find_kinds(
    source: Source, all_quotes: Sequence[Quotes], options: ReadOptions
) -> list[tuple[str, Values]]:
    """Return each instrument's kind of value, and its values with returns as decimals.

    The kind is the field of a `returns` message: `price`, `log_return` or `simple_return`.
    """
    relative = [each for each in all_quotes if not options.is_absolute(each.instrument)]
    prices = _are_prices(source, relative, options) if relative else True
    found = []
    for each in all_quotes:
        if not options.is_absolute(each.instrument):
            found.append(
                ("price", each.values) if prices else _as_decimal_returns(source, each, options)
            )
        elif options.values not in (None, "price") or (
            each.role in _RETURN_FIELDS and not options.values
        ):
            raise UserError(
                f'{source.label}: {each.instrument} has changes = "absolute", and so takes only '
                "prices; give its levels, with --values price"
            )
        else:
            found.append(("price", each.values))
    return found


def _are_prices(source: Source, all_quotes: Sequence[Quotes], options: ReadOptions) -> bool:
    """Decide whether the file holds prices or returns.

    A file holds only one kind, so the instruments that are clear decide for those that are not.
    """
    if options.values:
        return options.values == "price"
    # The first instrument that looks like prices (True), like returns (False) or unclear (None).
    examples: dict[bool | None, Quotes] = {}
    for each in all_quotes:
        examples.setdefault(looks_like_prices(each, bool(options.percent)), each)
    subject = f"{source.label}: the values of"
    if options.percent:
        if True in examples and False not in examples:
            raise UserError(
                f"{subject} {examples[True].instrument} look like prices; "
                "leave out --percent, or give --values"
            )
        return False
    if True in examples and False in examples:
        percent = is_percent_sized(examples[False].values)
        unit = " in percent" if percent else ""
        flag = " and --percent" if percent else ""
        raise UserError(
            f"{subject} {examples[True].instrument} look like prices, and those of "
            f"{examples[False].instrument} like returns{unit}; {_SAY_WHICH}"
            f"{flag}, or choose columns with --column"
        )
    if examples.keys() == {None}:
        raise UserError(
            f"{subject} {examples[None].instrument} could be prices or returns; {_SAY_WHICH} "
            "(always give that flag to a scheduled job with short files)"
        )
    return True in examples


def looks_like_prices(quotes: Quotes, percent: bool) -> bool | None:
    """Return True for prices, False for returns, and None if header and values leave it open."""
    values = quotes.values
    signs = np.sign(values[values != 0])
    changes_sign_often = len(signs) > 1 and np.mean(signs[1:] != signs[:-1]) > 0.2
    if quotes.role in RETURNS or (quotes.role is ColumnRole.CHANGE and quotes.percent):
        return False
    if quotes.role in PRICES:  # returns often keep the header of the prices that they came from
        return None if changes_sign_often and len(values) >= _FEW else True
    if changes_sign_often or (len(values) < _FEW and values.min() < 0):
        return False
    if len(values) < _FEW:
        if percent or quotes.percent:
            return True if values.min() > 100 else None
        # These are too large for decimal returns, and returns in percent would need --percent.
        steady = values.min() > _PERCENT_SIZED and values.max() < 1.2 * values.min()
        return True if steady or values.min() > 1 else None
    # Prices are persistent, so their mean squared step is small against their variance. For
    # independent returns it is twice the variance.
    bounded = values.clip(-LARGEST_VALUE, LARGEST_VALUE)
    persistent = np.mean(np.diff(bounded) ** 2) < np.var(bounded)
    if len(values) >= 30 and not persistent and values.min() < 1 < values.max() < 2:
        return None  # they may be gross returns, each 1 plus a return
    positive = values[values > 0]
    if len(positive) >= 0.9 * len(values):
        calm = np.median(np.abs(np.diff(np.log(positive)))) < 0.1
        if calm or positive.min() > 1:
            return True
    return True if persistent and len(values) >= 30 else None


def _as_decimal_returns(source: Source, quotes: Quotes, options: ReadOptions) -> tuple[str, Values]:
    """Return the kind of return and the values as decimals, and note what was assumed."""
    named = _RETURN_FIELDS.get(quotes.role) if quotes.role else None
    change = quotes.role is ColumnRole.CHANGE and quotes.percent
    kind = options.values or named or ("simple_return" if change else None)
    divisor = _divisor(source, quotes, options.percent, kind)
    by_header = "positive" if quotes.is_named_as_loss else "negative"
    are_losses = (options.loss_sign or by_header) == "positive"
    for note, applies in (
        ("a positive value is a loss (see --loss-sign)", are_losses),
        ("returns in percent", divisor == 100),
        ("returns in basis points", divisor == 10_000),
        ("taken as log returns (if they are simple ones, give --values simple-return)", not kind),
    ):
        if applies and note not in source.notes:
            source.notes.append(note)
    returns = quotes.values / divisor
    return kind or "log_return", 0.0 - returns if are_losses else returns


def _divisor(source: Source, quotes: Quotes, percent: bool | None, kind: str | None) -> int:
    """Return the divisor that turns the returns into decimals: 1, 100 or 10,000.

    --percent and --no-percent override a header or title that says percent. They cannot override
    percent signs in the cells.
    """
    subject, values = f"{source.label}: the values of {quotes.instrument}", quotes.values
    if quotes.unit is Unit.SIGNS:
        if percent is False:
            raise UserError(
                f"{subject} are written or formatted with percent signs, and 1.5% is read as "
                "0.015; leave out --no-percent"
            )
        return 100
    if percent and quotes.unit is Unit.BASIS_POINTS:
        raise UserError(f"{subject} are labelled as basis points; leave out --percent")
    if percent is not None:
        return 100 if percent else 1
    if quotes.unit is not None:
        in_percent = quotes.unit is Unit.PERCENT
        name = "percent" if in_percent else "basis points"
        divisor = 100 if in_percent else 10_000
        if 0 < _root_mean_square(values) < _DECIMAL_SIZED:
            also = ", or --percent if they are percentages" if in_percent else ""
            raise UserError(
                f"{subject} are labelled as {name}, but are as small as decimals; give "
                f"--no-percent if 0.01 means 1%{also}"
            )
        return divisor
    if len(values) >= _FEW and values.min() > 0 and abs(np.median(values) - 1) < 0.02:
        raise UserError(
            f"{subject} look like gross returns, each 1 plus a return; subtract 1 from them and "
            "give --values simple-return, or give --values price if they are prices"
        )
    if is_percent_sized(values):
        also = "" if kind else ", with --values simple-return unless they are log returns"
        raise UserError(
            f"{subject} look like returns in percent; "
            f"give --percent{also}, or --no-percent if they are decimals"
        )
    return 1


def is_percent_sized(returns: Values) -> bool:
    """A total loss, of exactly -1, is left out: alone it would make a short series look large."""
    others = returns[returns != -1]
    return _root_mean_square(others if len(others) >= _FEW else returns) > _PERCENT_SIZED


def _root_mean_square(returns: Values) -> float:
    """Returns are clipped to [-1, 1] first, so that one outlier has a limited effect."""
    return float(np.sqrt(np.mean(np.square(np.clip(returns, -1, 1)))))
