"""Which instruments are exchange rates, and which of them convert one currency to another."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

_CODE = "[A-Z]{3,5}"
_PAIR_NAME = re.compile(rf"([A-Z]{{3}})([A-Z]{{3}})(?:=X)?|({_CODE})[/_.-]({_CODE})")
_PREFERRED_CROSSES = "USD", "EUR"


def _currency(code: str) -> str:
    if code in ("GBp", "GBX"):
        raise ValueError('for prices in pence, give currency = "GBP" and multiplier = 0.01')
    if not re.fullmatch(_CODE, code):
        raise ValueError(f"{code!r} is no currency; write three to five capitals, such as USD")
    return code


def _pair(text: str) -> str:
    if not (found := pair_in_name(text)):
        raise ValueError(f"{text!r} is no pair of currencies; write it as GBP/USD")
    return "/".join(found)


Currency = Annotated[str, AfterValidator(_currency)]
Pair = Annotated[str, AfterValidator(_pair)]


def pair_in_name(name: str) -> tuple[str, str] | None:
    """
    >>> pair_in_name("GBPUSD=X"), pair_in_name("BTC/USDT"), pair_in_name("SPX")
    (('GBP', 'USD'), ('BTC', 'USDT'), None)
    """
    if not (match := _PAIR_NAME.fullmatch(name)):
        return None
    base, quote = filter(None, match.groups())
    return None if base == quote else (base, quote)


class Quote(NamedTuple):
    instrument: str
    sign: int
    """1 if its price converts in the wanted direction, and -1 if its inverse does."""


Route = list[list[Quote]]
"""For each step of a conversion, the instruments that quote it. The first of them is used."""


class ExchangeRates:
    def __init__(self, pairs: Mapping[str, tuple[str, str]]) -> None:
        """Take each rate's base and quote currency, by the name of its instrument."""
        self._quotes: defaultdict[str, dict[str, list[Quote]]] = defaultdict(dict)
        for name, (base, quote) in pairs.items():
            self._quotes[base].setdefault(quote, []).append(Quote(name, 1))
            self._quotes[quote].setdefault(base, []).append(Quote(name, -1))

    def route(self, source: str, target: str) -> Route | None:
        """Return the direct rate, or else a cross through one currency, or None."""
        if source == target:
            return []
        from_source, to_target = self._quotes[source], self._quotes[target]
        if target in from_source:
            return [from_source[target]]
        for cross in [*_PREFERRED_CROSSES, *sorted(from_source)]:
            if cross in from_source and cross in to_target:
                return [from_source[cross], self._quotes[cross][target]]
        return None


def no_rate(source: str, target: str) -> str:
    return (
        f"the universe has no rate from {source} to {target}; check the currency, or add an "
        f"instrument such as {source}{target}"
    )
