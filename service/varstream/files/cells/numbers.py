"""Parsing one cell as a number, with any currency, percent sign and thousands separators.

A cell's "shape" is its text with every digit replaced by 9, so "-1,234.5" has the shape "-9,999.9".
A column has few distinct shapes, so each is analysed once and cached. A "mark" is a decimal mark: a
point or a comma.
"""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

NINES = str.maketrans("012345678", "9" * 9)
"""The translation table that turns a cell into its shape."""
MARKS = {"point": ".", "comma": ","}

_NO_VALUE = re.compile(
    r"|\.{1,3}|[-\u2013\u2014]{1,3}|:|n[./]?[ad]\.?|nan|nat|null|none|nil|k\.\s?a\.|missing|<na>|\\n"
    r"|#(n/a|nv|n/d|n/b)\b.*|[$€£]\s*-|-\s*[$€£]",
    re.I,
)
_CURRENCY = (
    r"[A-Z]{0,2}\$|[¢-¥\u20a0-\u20bf]|kr\.?|zł|Kč|Ft|S?Fr\.|USD|EUR|GB[PXp]|CHF|JPY|CAD|AUD|NZD"
    r"|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|CNY|HKD|SGD|INR|KRW|BRL|MXN|ZAR|TWD|RMB|руб\.?|[円元원\uffe5\uffe6]"
)
_MINUS = "-\u2212\u2013"
_CURRENCY_OR_SPACE = re.compile(rf"{_CURRENCY}|\s")
_SIGNS = {"": 1, "+": 1, "()": -1} | dict.fromkeys(_MINUS, -1)
_GROUP_SEPARATORS = " '\u00a0\u2009\u202f\u2019"
_DIGITS = re.compile(rf"((?<!r)[.,])?9([9.,{_GROUP_SEPARATORS}]*9)?[.,]?([eE][+-]?9+)?")
_PLAIN = re.compile(r" *[+-]?(9+\.?9*|\.9+)([eE][+-]?9+)? *")
_GRAMMAR = {
    mark: re.compile(
        rf"(9*|9{{1,3}}(?P<gap>[{other}{_GROUP_SEPARATORS}])(99(?P=gap))*999((?P=gap)999)*)"
        rf"([{mark}]9*)?([eE][+-]?9+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _GROUP_SEPARATORS),
    ",": str.maketrans(",", ".", "." + _GROUP_SEPARATORS),
}
_LEADING_ZERO = re.compile(r"(?<![\d.,])0([.,])\d")


class NumberFormat(NamedTuple):
    """How to read the cells of one shape."""

    digits: slice
    """The part of the cell that holds the number, without its sign, currency or percent sign."""
    sign: int
    percent: bool
    marks: str
    """The decimal marks under which the digits form a valid number."""
    is_ambiguous: bool
    """Whether the value depends on the decimal mark, as that of 1,234 does."""


@lru_cache(maxsize=1 << 12)
def is_missing(cell: str) -> bool:
    """Whether a cell is empty or a placeholder such as N/A, NaN or a dash."""
    return _NO_VALUE.fullmatch(cell.strip()) is not None


@lru_cache(maxsize=1 << 12)
def number_format(shape: str) -> NumberFormat | None:
    """Return how to read cells of this shape, or None if they are not numbers."""
    if len(shape) > 400 or not (digits := _DIGITS.search(shape)):
        return None
    if re.search("[A-Z]{3}$", shape[: digits.start()]):  # EUR1 is a code, and EUR 1 an amount
        return None
    after = shape[digits.end() :]
    if digits[0][-1] in ".,":  # the dash of 100,- stands for no cents
        after = after.lstrip(_MINUS + "\u2014")
    around = _CURRENCY_OR_SPACE.sub("", shape[: digits.start()] + after)
    sign = _SIGNS.get(around.replace("%", "", 1).removeprefix("'"))  # ' marks text in Excel
    marks = "".join(mark for mark, rule in _GRAMMAR.items() if rule.fullmatch(digits[0]))
    if "e" in digits[0].lower() and len(marks) == 2:  # a mantissa has no thousands
        marks = "," if "," in digits[0] else "." if "." in digits[0] else marks
    if sign is None or not marks:
        return None
    is_ambiguous = len(marks) == 2 and ("." in digits[0] or "," in digits[0])
    return NumberFormat(slice(*digits.span()), sign, "%" in around, marks, is_ambiguous)


def is_number(cell: str) -> bool:
    """
    >>> [is_number(cell) for cell in ("(1.234,5 €)", "-0.2%", "1,23,4", "1.2K")]
    [True, True, False, False]
    """
    return number_format(cell.translate(NINES)) is not None


def is_plain(shape: str) -> bool:
    """Whether Python's `float` can parse cells of this shape directly."""
    return _PLAIN.fullmatch(shape) is not None


def proven_marks(shapes: Iterable[str]) -> set[str]:
    """Return the decimal marks implied by shapes that are valid under one mark only."""
    return {found.marks for found in map(number_format, shapes) if found and len(found.marks) == 1}


def straddles_a_thousand(shapes: Iterable[str], mark: str) -> bool:
    """Whether a column has numbers like 980 as well as numbers like 1.004.

    If so, `mark` is probably a thousands separator and not the decimal mark.
    """
    digits = {shape[found.digits] for shape in shapes if (found := number_format(shape))}
    return {"999", f"9{mark}999"} <= digits


def marks_after_zero(text: str) -> set[str]:
    """Return the marks that follow a lone zero, as in 0,123. These must be decimal marks."""
    return set(_LEADING_ZERO.findall(text))


def read_number(cell: str, shape: str, mark: str) -> float:
    """Return NaN for a cell without a value, and infinity for one that cannot be read."""
    if (found := number_format(shape)) is None:
        return math.nan if is_missing(cell) else math.inf
    digits = cell[found.digits]
    if mark not in found.marks or (found.is_ambiguous and digits[0] == "0" and mark not in digits):
        return math.inf
    return found.sign * float(digits.translate(_TO_PYTHON[mark]))


def unambiguous_text(value: float) -> str:
    """Format an xlsx or Parquet number so that its point is never read as a thousands separator.

    >>> unambiguous_text(1.234), unambiguous_text(20200102.0), unambiguous_text(0.5)
    ('1.234e0', '20200102', '0.5')
    """
    text = repr(value).removesuffix(".0")
    return f"{text}e0" if text[-4:-3] == "." and len(text) <= 8 and "e" not in text else text
