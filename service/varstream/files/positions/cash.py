"""Cash, which has no market risk unless it is foreign, and so is no position."""

import math
import re

from varstream.files.error_text import listed, quoted
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Role
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding, lines_of

_SWEEP_FUND = re.compile(r"\w+\*\*")  # as Fidelity marks the fund that holds an account's cash


def is_cash(holding: Holding, columns: Columns) -> bool:
    """CASH and USD are also tickers, and EUR may name an exchange rate, so the row must agree."""
    options = columns.options
    name, texts = holding.identifier, (holding.description, holding.asset_type)
    is_code = name in words.CURRENCY_CODES
    is_described = any(map(labels.says_cash, texts))
    if options.is_known(holding.name):
        return (
            is_described and is_code and name == (options.currency_of(holding.portfolio) or "USD")
        )
    is_own_currency = name == (options.currency_of(holding.portfolio) or "USD")
    if columns.is_plain and not options.knows_every_name:  # the service may well have its prices
        return is_own_currency or (labels.says_cash(name) and "cash" in labels.words_of(name))
    if is_described or any(map(labels.says_money_market, (*texts, name))):
        return True
    has_price = holding.quantity > 0 and not math.isclose(holding.quantity, holding.amount)
    if name.isalpha() and holding.description and has_price:
        return False
    if is_code:
        return options.knows_every_name or is_own_currency
    return labels.says_cash(name) or _SWEEP_FUND.fullmatch(name) is not None


def note_cash(cash: list[Holding], holdings: list[Holding], columns: Columns) -> None:
    """Say what was left out as cash. The holdings' currencies must have been settled."""
    if not cash:
        return
    sums = listed(f"{quoted(each.name)} {each.size:,.0f}" for each in cash)
    columns.table.note(f"left out {lines_of(cash, columns)} as cash ({sums})")
    stated = {each.portfolio: each.currency for each in holdings}
    codes, foreign = columns.texts(columns[Role.CURRENCY]), set()
    for each in cash:
        own = stated.get(each.portfolio) or columns.options.currency_of(each.portfolio) or "USD"
        written = labels.currencies_in(f"{each.name} {codes[each.row]}")
        if each.size and written and own not in written:
            foreign.add(written[0])
    if foreign:
        columns.table.note(
            f"warning: cash is held in {listed(sorted(foreign))}, and its currency risk is left "
            "out; give foreign cash as an amount in its exchange rate"
        )
