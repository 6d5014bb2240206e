"""The settings of instruments that a file implies, and where it disagrees with those in use."""

import math

from varstream.files.error_text import quoted
from varstream.files.header_words.positions import Role
from varstream.files.positions.columns import Columns
from varstream.files.positions.currencies import currencies_of_rows
from varstream.files.positions.holdings import Holding
from varstream.stages.config.instruments import InstrumentSettings

_PENNY = 0.01
_PENCE_FROM = 10  # halfway between a ratio of 1 and one of 100, on a log scale
_MOST_DRIFT = 2  # the factor by which a price may have moved between the two files


def adopt_price_currencies(
    holdings: list[Holding], columns: Columns
) -> dict[str, InstrumentSettings]:
    """Return the currency and multiplier of each priced holding, and read the table on with them.

    A table with one currency gives none, since a bank may show all prices in the account's.
    """
    options, codes = columns.options, currencies_of_rows(columns)
    if len({codes[each.row].replace("GBX", "GBP") for each in holdings} - {""}) < 2:
        return {}
    prices = columns.evidence(columns[Role.PRICE]).tolist()
    multipliers = columns.evidence(columns[Role.MULTIPLIER]).tolist()
    found = {}
    for each in holdings:
        if (code := codes[each.row]) and each.name in options.priced:
            multiplier = multipliers[each.row] if multipliers[each.row] > 0 else 1
            price = prices[each.row]
            if not price > 0 and each.quantity and code != "GBX":
                price = abs(each.amount / each.quantity / multiplier)
            if _is_in_pence(options.last_prices.get(each.name, math.nan), price, code):
                multiplier *= _PENNY
            currency = code.replace("GBX", "GBP")
            found[each.name] = InstrumentSettings(currency=currency, multiplier=multiplier)
    columns.options = options.with_instruments(found)
    return found


def _is_in_pence(last_price: float, stated_price: float, code: str) -> bool:
    """London's prices come in pence or in pounds, and the two files need not agree."""
    if code == "GBX":
        return not last_price * _PENCE_FROM < stated_price  # true if either is unknown
    return code == "GBP" and last_price > stated_price * _PENCE_FROM


def warn_of_other_values(
    holdings: list[Holding], stated_values: list[float], columns: Columns
) -> None:
    """A holding that now goes by its quantity should be worth about what the file says."""
    options, codes = columns.options, currencies_of_rows(columns)
    for each, stated in zip(holdings, stated_values, strict=True):
        if each.is_money or not abs(stated) > 0 or each.name not in options.last_prices:
            continue
        own = options.config.of_instrument(each.name)
        value = each.quantity * own.multiplier * options.last_prices[each.name]
        units = (1, _PENNY) if codes[each.row] == "GBX" else (1,)
        if not any(1 / _MOST_DRIFT < abs(value / stated / unit) < _MOST_DRIFT for unit in units):
            columns.table.note(
                f"warning: {quoted(each.name)} is worth {value:,.0f} {own.currency} at its last "
                f"price, but the file says {stated:,.0f}; correct its multiplier or its currency "
                "in the configuration"
            )


def warn_of_other_prices(holdings: list[Holding], columns: Columns) -> None:
    """A quantity is valued with the configured multiplier and the last price, not the file's."""
    options, newest = columns.options, max((each.date or "" for each in holdings), default="")
    prices = columns.evidence(columns[Role.PRICE]).tolist()
    multipliers = columns.evidence(columns[Role.MULTIPLIER]).tolist()
    for each in holdings:
        if each.is_money or (each.date or "") < newest or options.config.is_absolute(each.name):
            continue
        own, stated = options.config.of_instrument(each.name), multipliers[each.row]
        units = (1, _PENNY) if own.currency == "GBP" else (1,)
        last, price = options.last_prices.get(each.name, math.nan), prices[each.row]
        is_configured = any(math.isclose(own.multiplier, stated * unit) for unit in units)
        if stated > 0 and not is_configured and options.knows_every_name:
            columns.table.note(
                f"warning: {quoted(each.name)} has the multiplier {stated:g} here, but is valued "
                f"with {own.multiplier:g}; set its `multiplier` in the configuration"
            )
        elif last > 0 and price > 0:
            ratios = (last * unit / price for unit in (1, own.multiplier, *units))
            if not any(1 / _MOST_DRIFT < ratio < _MOST_DRIFT for ratio in ratios):
                columns.table.note(
                    f"warning: {quoted(each.name)} has the price {price:g} here, but is valued at "
                    f"its last price of {last:g}; check for a split, or for another currency or "
                    "unit, which its `currency` or `multiplier` must then give"
                )
