"""What the text in a row's cells says: a total, cash, a currency or a remark."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from varstream.files.header_words import positions as words
from varstream.files.header_words.spelling import folded

_CODES = set(map(folded, words.CURRENCY_CODES))
_OF_TOTALS = {*words.TOTAL, *words.BESIDE_TOTAL, *words.GROUPS, *_CODES}
_OF_CASH = {*words.CASH, *words.BESIDE_CASH, *_CODES}
_SENTENCE = 6  # words; the names of companies have fewer


@lru_cache(maxsize=1 << 14)
def words_of(text: str) -> tuple[str, ...]:
    return tuple(folded(word) for word in re.findall(r"[^\W_]+", text))


def mentions_total(text: str) -> bool:
    """True of `AAPL Total`, but also of `Total System Services`, so the sum must decide."""
    return any(word in words.TOTAL for word in words_of(text))


def names_group(text: str) -> bool:
    """Whether the text has only such words as head or sum a group, as `Fixed Income` has."""
    said = [word for word in words_of(text) if not word.isdigit()]  # such as an account's number
    return bool(said) and _OF_TOTALS.issuperset(said)


def says_total(text: str) -> bool:
    """Whether the text can only mean a total. `Total` alone is also an oil company.

    >>> [says_total(each) for each in ("Account Total", "Summe", "Total", "Total Bond Market ETF")]
    [True, True, False, False]
    """
    said = words_of(text)
    is_company_or_fund = said in (("total",), ("nav",), ("sum",)) or (
        len(said) > 2 and any(word in words.GROUPS for word in said)
    )
    return mentions_total(text) and names_group(text) and not is_company_or_fund


def says_cash(text: str) -> bool:
    """
    >>> [says_cash(each) for each in ("Cash & Cash Investments", "US DOLLAR", "US Cash Cows ETF")]
    [True, True, False]
    """
    said = words_of(text)
    return _OF_CASH.issuperset(said) and any(word in words.CASH for word in said)


def says_money_market(text: str) -> bool:
    return any(phrase in "".join(words_of(text)) for phrase in words.MONEY_MARKET)


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row's filled cells are a caption such as `Source:`, a comment or a sentence."""
    first = cells[0]
    is_caption = re.search(r":(\s|$)|^[#*©]", first) is not None or folded(first) in words.ROW_COUNT
    # Commas cut an unquoted sentence into cells, but none of those is a code or a number.
    is_prose = all(re.search("[a-z]", cell) for cell in cells[1:])
    return is_caption or (len(first.split()) >= _SENTENCE and is_prose)


def heads_short_positions(text: str) -> bool:
    return "short" in words_of(text) and names_group(text)


@lru_cache(maxsize=1 << 12)
def currencies_in(text: str) -> tuple[str, ...]:
    """Return the currencies that a code or sign in the text may stand for.

    >>> currencies_in("12,50 €"), currencies_in("HK$9"), currencies_in("Value in CHF")
    (('EUR',), ('HKD',), ('CHF',))
    """
    for code in re.findall(r"(?<![A-Za-z])[A-Z]{2}[A-Zp](?![A-Za-z])", text):
        if (code := currency_code(code)) in words.CURRENCY_CODES:
            return (code,)
    return next(
        (tuple(codes.split()) for sign, codes in words.CURRENCY_SIGNS.items() if sign in text), ()
    )


def currency_code(cell: str) -> str:
    """GBp, unlike GBP, is pence."""
    code = unicodedata.normalize("NFKC", cell).strip(" .")
    if signed := words.CURRENCY_SIGNS.get(code):
        return signed.split()[0]
    return "GBX" if code == "GBp" else code.upper()
