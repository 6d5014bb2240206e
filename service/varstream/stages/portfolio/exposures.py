"""A book as money: each position's amount, and the currencies that it is in."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from varstream.stages.market.prices import NoPriceError, Prices
from varstream.stages.market.risk_factors import RiskFactor
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.position_history import Book

_LARGEST_AMOUNT = 1e30  # beyond any book, and small enough for squares of P&L to stay finite


class Exposure(NamedTuple):
    """What positions must have in common to be added up."""

    instrument: RiskFactor
    currency: str
    """Of the instrument's price."""
    counted_in: str
    """Of the amount: the instrument's for a quantity, and its portfolio's for money."""
    is_quantity: bool


@dataclass
class Exposures:
    amounts: dict[Exposure, tuple[float, float]] = field(default_factory=dict)
    """The gain for a return of 1, and the value. They differ only where changes are absolute."""
    unpriced: dict[str, str] = field(default_factory=dict)
    """What could not be valued, and why."""
    quantities: dict[str, float] = field(default_factory=dict)
    """In today's units. A sum of books has none."""

    def add(self, exposure: Exposure, amount: float, value: float) -> None:
        amount_before, value_before = self.amounts.get(exposure, (0.0, 0.0))
        self.amounts[exposure] = amount_before + amount, value_before + value


def value_book(book: Book, currency: str, market: MarketSnapshot, prices: Prices) -> Exposures:
    """A quantity's value is quantity x multiplier x price. A total loss leaves no money amount."""
    result, settings = Exposures(), market.members.settings
    for written, amount in book.positions.items():
        factor = market.factors.of_instrument(written)
        exposure = Exposure(factor, settings(factor.name).currency or currency, currency, False)
        amount *= factor.name not in market.worthless(prices.day)
        result.add(exposure, amount, 0.0 if factor.absolute else amount)
    for written, quantity in book.quantities.items():
        factor = market.factors.of_instrument(written)
        name, own = factor.name, settings(factor.name)
        try:
            units = quantity and quantity * prices.units(name, book.counted_on)
            value = units and units * own.multiplier * prices.price(name)
            if not max(abs(value), abs(units * own.multiplier)) < _LARGEST_AMOUNT:
                raise NoPriceError(f"{name} would be worth {value:g}; check its price")
        except NoPriceError as error:
            result.unpriced[name] = str(error)
            continue
        result.quantities[name] = result.quantities.get(name, 0.0) + units
        exposure = Exposure(factor, own.currency or currency, own.currency or currency, True)
        result.add(exposure, units * own.multiplier if factor.absolute else value, value)
    return result


def total(parts: Iterable[Exposures]) -> Exposures:
    result = Exposures()
    for part in parts:
        result.unpriced |= part.unpriced
        for exposure, amounts in part.amounts.items():
            result.add(exposure, *amounts)
    return result
