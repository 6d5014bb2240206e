"""What one header of a position file means."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Hint, Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions.labels import currencies_in, words_of

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_SCALES = {word: scale for scale, known in words.SCALES.items() for word in known}
_QUALIFIERS = {*words.BASE, *words.LOCAL, *_SCALES, *map(folded, words.CURRENCY_CODES)}
# "Total Book" and "Net Day" are not the portfolio and the date.
_SPELLED_EXACTLY = (Role.PORTFOLIO, Role.DATE, Role.SIDE, Hint.TRADE)


class Header(NamedTuple):
    ranks: dict[Role | Hint, tuple[int, int]]
    """Its possible meanings. Among columns of one meaning, the lowest rank is the best."""
    currencies: tuple[str, ...]
    """Those that its code or sign may stand for."""
    is_base: bool
    """Whether it says that it is in the currency of the whole account."""
    is_local: bool
    is_cost: bool
    mentions_price: bool
    scale: float
    """1000 for a column in thousands."""
    side: str | None
    """`long` or `short`, for a column with the sizes of only that side."""


@lru_cache(maxsize=1 << 12)
def read_header(text: str) -> Header:
    """
    >>> header = read_header("Total Market Value (EUR 000s)")
    >>> [*map(str, header.ranks)], header.currencies, header.scale
    (['amount'], ('EUR',), 1000.0)
    >>> read_header("Today's Gain/Loss Dollar").ranks
    {}
    """
    text = unicodedata.normalize("NFKC", text[:100])
    said = _words(text)
    is_base = any(word in words.BASE for word in said)
    if one_sided := _of_one_side(text, said):
        return one_sided
    ranks: dict[Role | Hint, tuple[int, int]] = {}
    for looseness, spelling in enumerate(_spellings(text)):
        for meaning, known in words.HEADERS.items():
            if spelling in known and not (looseness and meaning in _SPELLED_EXACTLY):
                ranks.setdefault(meaning, (known.index(spelling), looseness))
        if ranks:
            if looseness and is_base:  # "Fund Ticker" names the fund, and not what it holds
                ranks = {key: rank for key, rank in ranks.items() if key not in words.NAMES}
            break
    if any(word in words.NOT_THE_VALUE for word in said):
        ranks.pop(Role.AMOUNT, None)
    if Hint.COUNT_OR_MONEY in ranks and any(word in words.COUNT_UNITS for word in said):
        ranks = {Role.QUANTITY: (len(words.HEADERS[Role.QUANTITY]), 0)}  # as in "Amount (shares)"
    is_in_pence = any(folded(inside) in words.PENCE for inside in _BRACKETS.findall(text))
    if "%" in text:  # "% of market value" is a weight, and no amount
        is_weight = not ranks.keys().isdisjoint((Role.WEIGHT, Role.AMOUNT))
        ranks = {Role.WEIGHT: (0, 0)} if is_weight else {}
    return Header(
        ranks,
        ("GBX",)
        if is_in_pence or "GBp" in text
        else currencies_in(" ".join([text, *said]).upper()),
        is_base,
        any(word in words.LOCAL for word in said),
        any(word in words.COST for word in said),
        any(word in words.PRICED for word in said),
        max(map(scale_of, said), default=1.0),
        None,
    )


def _of_one_side(text: str, said: tuple[str, ...]) -> Header | None:
    """`Long Qty` and `Value (Short)` mean what they do without the side. `Long` alone is a size."""
    sides = [word for word in said if word in words.LONG_AND_SHORT]
    rest = re.sub("long|short", " ", text, flags=re.I)
    if len(sides) != 1 or rest == text:
        return None
    header = read_header(rest if len(said) > 1 else "size")
    sizes = {meaning: rank for meaning, rank in header.ranks.items() if meaning in words.SIZES}
    return header._replace(ranks=sizes, side=sides[0]) if sizes else None


def scale_of(word: str) -> float:
    return _SCALES.get(folded(word), 1.0)


def _words(text: str) -> tuple[str, ...]:
    return words_of(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=(k|m|mn|bn)\b)", " ", text))


def _spellings(text: str) -> list[str]:
    """Return ever looser forms of a header: whole, without brackets, within them, and by part.

    So `Qty (Quantity)`, `Symbol/ISIN` and `Current Value in Base Currency` are all known.
    """
    outside = _BRACKETS.sub(" ", text)
    parts = [text, outside, *outside.split("/")[: 2 * ("/" in outside)]]
    parts += (inside for inside in _BRACKETS.findall(text) if " " in inside.strip())
    found = []
    for part in parts:
        said = _words(part)
        plain = [word for word in said if word not in words.FILLERS]
        bare = [word for word in plain if word not in _QUALIFIERS and not word.isdigit()]
        found += ["".join(said), "".join(plain), "".join(bare)]
        if len(bare) < len(plain):
            found.append("".join(w for w in bare if w not in words.HEADERS[Role.CURRENCY]))
        if "%" in part:
            found.append("percent" + "".join(word for word in plain if word != "net"))
    return found
