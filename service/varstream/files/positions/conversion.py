"""Whether a file's values are converted already, and converting them at its own rates."""

import math
from collections import defaultdict
from statistics import median

import numpy as np

from varstream.files.error_text import listed, quoted
from varstream.files.header_words.positions import Role
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding
from varstream.files.positions.options import FLAG

_PENNY = 0.01
_WEIGHT_ROUNDING = 0.00006  # of the whole; weights have two decimals in percent
_SAME_RATE = 0.02  # rounded prices and weights give a rate only so closely


def are_converted(money: list[Holding], columns: Columns, is_of_listing: bool) -> bool:
    """Whether the column gives the currency of the prices only. If so, correct the holdings.

    It does if value over count times price is an exchange rate, or if the values of different
    currencies are in proportion to their weights.
    """
    rates = _implied_rates(money, columns)
    if math.isclose(rates.get("GBX", 0), _PENNY, rel_tol=_SAME_RATE):  # pence, and values in pounds
        rates["GBP"] = rates.pop("GBX") / _PENNY
        for each in money:
            each.currency = "GBP" if each.currency == "GBX" else each.currency
    codes = {each.currency for each in money}
    at_par = [code for code, rate in rates.items() if _is_unit_of_quotation(rate)]
    by_rates = len(rates) == len(codes) and len(at_par) <= min(len(codes) - 1, 1)
    by_weights = len(codes) > 1 and _fit_weights(money, columns, is_of_listing)
    is_only_listing = len(codes) == 1 and is_of_listing
    if not (by_rates or by_weights or is_only_listing):
        return False
    for each in money:
        each.currency = at_par[0] if by_rates and at_par else None
    own = columns.options.currency_of(money[0].portfolio) or "USD"
    if len(codes) > 1:
        proof = "quantities and prices" if by_rates else "weights"
        unit = money[0].currency or "one currency, taken as the portfolio's"
        columns.table.note(f"the {proof} show that the values were converted to {unit}")
    elif (column := columns[Role.CURRENCY]) is not None and own not in codes:
        columns.table.note(
            f"warning: {codes.pop()} is taken as the currency of the prices only, and the values "
            f"as {own}; if they are not, give {columns.flag(Role.CURRENCY, column)}"
        )
    return True


def _implied_rates(money: list[Holding], columns: Columns) -> dict[str, float]:
    """Return for each currency the median of value over count times price."""
    prices = columns.evidence(columns[Role.PRICE])
    prices = (prices * np.nan_to_num(columns.evidence(columns[Role.MULTIPLIER]), nan=1)).tolist()
    ratios = defaultdict(list)
    for each in money:
        if each.currency and each.amount and abs(local := each.quantity * prices[each.row]) > 0:
            ratios[each.currency].append(abs(each.amount / local))
    return {code: median(found) for code, found in ratios.items()}


def _is_unit_of_quotation(ratio: float) -> bool:
    """Bonds are quoted in percent, and options and futures have whole multipliers."""
    is_whole = ratio > 1.5 and math.isclose(ratio, round(ratio), rel_tol=1e-3)
    return is_whole or any(math.isclose(ratio, unit, rel_tol=_SAME_RATE) for unit in (_PENNY, 1))


def _fit_weights(money: list[Holding], columns: Columns, is_of_listing: bool) -> bool:
    """Whether most values in each currency have the weight that the largest holding implies."""
    weights = np.abs(columns.evidence(columns[Role.WEIGHT])[[each.row for each in money]])
    values = np.abs([each.amount for each in money])
    largest = np.nan_to_num(weights).argmax()
    if not (weights[largest] > 0 and values[largest] > 0):
        return False
    implied = values * weights[largest] / values[largest]
    rounding = _WEIGHT_ROUNDING * np.nansum(weights)
    fits = np.isclose(implied, weights, rtol=_SAME_RATE, atol=rounding)
    if is_of_listing:  # a fund gives its futures no weight
        fits |= weights == 0
    codes = np.array([each.currency for each in money])
    return all(fits[codes == code].mean() > 0.5 for code in set(codes))


def convert_pence(money: list[Holding], by_column: list[Holding], columns: Columns) -> None:
    """Beside GBX, some brokers give the value in pence and others in pounds."""
    unproven = [each for each in by_column if each.currency == "GBX"]
    column = columns[Role.CURRENCY]
    if unproven and column is not None and not _implied_rates(unproven, columns):
        raise columns.table.error(
            unproven[0].row,
            f"the value could be in pence or pounds; give {columns.flag(Role.CURRENCY, column)} "
            f"for pence, or {FLAG} currency= if all values are in the book's currency",
        )
    for each in money:
        if each.currency == "GBX":
            each.amount, each.currency = each.amount * _PENNY, "GBP"
            columns.table.note("turned pence into pounds")


def convert_at_rates(money: list[Holding], columns: Columns) -> None:
    """Multiply by the file's rates. The currency whose rate is 1 is the account's."""
    rates = columns.sizes(columns[Role.RATE]).tolist()
    column = columns[Role.AMOUNT]
    if column is None or columns.headers[column].is_base or columns.headers[column].currencies:
        return
    base = next((each.currency for each in money if rates[each.row] == 1), None)
    for each in money:
        if not rates[each.row] > 0:
            raise columns.table.error(each.row, f"{quoted(each.name)} has no rate; fill it in")
    for each in money:
        each.amount, each.currency = each.amount * rates[each.row], base
    columns.table.note(f"multiplied the values by their rates{f', into {base}' if base else ''}")


def warn_of_currency_risk(money: list[Holding], codes: list[str], columns: Columns) -> None:
    """`codes` has each row's currency as the file gave it, before any amount was converted."""
    found = sorted({codes[each.row].replace("GBX", "GBP") for each in money} - {""})
    in_use = {(each.currency or "").replace("GBX", "GBP") for each in money} - {""}
    is_converted = len(in_use) < 2 and len({*found, *in_use}) > 1
    config = columns.options.config
    if is_converted and not any(config.of_instrument(each.name).currency for each in money):
        columns.table.note(
            f"prices are in {listed(found)} (for their currency risk, configure each "
            "instrument's currency)"
        )
