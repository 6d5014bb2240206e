"""What a book can be exposed to: an instrument, or one currency against another."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.stages.config.universe import Members, UniverseConfig

CURRENCY = "currency:"
"""Before a currency's code, in a book's list of instruments."""

Terms = tuple[tuple[int, int], ...]
"""Members, each with the sign by which its return counts. A cross rate has two."""


class RiskFactor(NamedTuple):
    name: str
    terms: Terms
    """Empty if the universe cannot tell its returns."""
    absolute: bool = False
    proxy: int | None = None
    """The member whose returns stand in for the days before its own."""

    @property
    def moves_with(self) -> Terms:
        return self.terms or (() if self.proxy is None else ((self.proxy, 1),))


def factor_returns(
    factors: list[RiskFactor], of_member: Callable[[int], Floats], days: int
) -> Table:
    """Return a row for each factor, with NaN where it has no return."""
    table = np.full((len(factors), days), np.nan)
    for row, factor in zip(table, factors, strict=True):
        for member, sign in factor.terms:
            own = sign * of_member(member)
            row[:] = np.where(np.isnan(row), own, row + np.where(np.isnan(own), 0, own))
        if factor.proxy is not None:
            before_first = ~np.logical_or.accumulate(~np.isnan(row))
            row[before_first] = of_member(factor.proxy)[before_first]
    return table


class RiskFactors:
    def __init__(self, members: Members, config: UniverseConfig) -> None:
        self._members, self._config = members, config
        self.of_instrument, self.of_currency = cache(self._of_instrument), cache(self._of_currency)
        self.proxies = {
            member: proxy
            for name, member in members.index.items()
            if (proxy := self.of_instrument(name).proxy) is not None
        }

    def _of_instrument(self, written: str) -> RiskFactor:
        name, index = self._members.match(written), self._members.index
        proxy = self._members.settings(name).proxy
        # A pattern such as "*" can give an instrument itself as its proxy.
        stand_in = index.get(proxy) if proxy and proxy != name else None
        if name in index:
            absolute = self._config.has_absolute_changes(name)
            return RiskFactor(name, ((index[name], 1),), absolute, stand_in)
        return RiskFactor(name, (), self._config.has_absolute_changes(proxy or name), stand_in)

    def _of_currency(self, currency: str, against: str) -> RiskFactor:
        steps = self._members.route(currency, against) or ()
        terms = tuple((self._members.index[first.instrument], first.sign) for first, *_ in steps)
        return RiskFactor(CURRENCY + currency, terms)
