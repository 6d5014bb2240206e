"""The currency of each amount. Amounts in two currencies are converted or refused, never added."""

import math
from collections import defaultdict

from varstream.files.cells.numbers import NINES, is_missing
from varstream.files.header_words.positions import Hint, Role
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.conversion import (
    are_converted,
    convert_at_rates,
    convert_pence,
    warn_of_currency_risk,
)
from varstream.files.positions.holdings import Holding
from varstream.files.positions.options import FLAG
from varstream.files.positions.unstated_currencies import check_unstated_currencies


def settle_currencies(holdings: list[Holding], columns: Columns) -> None:
    """Set each holding's currency, and convert where the file has the means."""
    column, is_of_listing = _currency_column(columns)
    columns.propose(Role.CURRENCY, column)
    codes = _codes(columns, column)
    money = [each for each in holdings if each.is_money]
    for each in holdings:
        each.currency = codes[each.row] or None
    by_column = _take_written_currencies(money, columns)
    if columns.options.columns.get(Role.CURRENCY) or _follows_each_sum(columns):
        by_column = []  # there is no doubt that it is the currency of the values
    is_converted = bool(by_column) and are_converted(by_column, columns, is_of_listing)
    if not is_converted and columns[Role.RATE] is not None:
        convert_at_rates(money, columns)
    warn_of_currency_risk(money, codes, columns)
    convert_pence(money, by_column, columns)
    check_unstated_currencies(money, columns)
    books = defaultdict(list)
    for each in holdings:
        books[each.portfolio].append(each)
    for book in books.values():
        _count_foreign_holdings(book, columns)
        _refuse_two_currencies(book, columns)
        _check_price_currencies(book, columns)


def currencies_of_rows(columns: Columns) -> list[str]:
    """Return the currency that the table gives for each row, or an empty text."""
    column = columns[Role.CURRENCY]
    return _codes(columns, _currency_column(columns)[0] if column is None else column)


def _codes(columns: Columns, column: int | None) -> list[str]:
    codes = ["" if is_missing(c) else labels.currency_code(c) for c in columns.texts(column)]
    if column is None and Role.CURRENCY not in columns.options.columns:
        return _currencies_of_prices(columns) or codes
    return codes


def _currency_column(columns: Columns) -> tuple[int | None, bool]:
    """Return the column of currencies, and whether it is said to be that of the listing only.

    German banks put a `Währung` after each sum, and Degiro puts an unnamed one beside it.
    """
    if Role.CURRENCY in columns.options.columns:
        return columns[Role.CURRENCY], False
    amount, headers = columns[Role.AMOUNT], columns.headers
    found = columns.having(Role.CURRENCY)
    if amount is None:
        found = [column for column in found if not headers[column].is_base]
    else:
        unnamed = [n for n in (amount + 1,) if columns.table.header[n : n + 1] == [""]]
        found += filter(columns.holds_currencies, unnamed)
        own = headers[amount]
        found = [column for column in found if not (own.is_local and headers[column].is_base)]
        found.sort(
            key=lambda n: (
                headers[n].is_base != own.is_base,
                headers[n].is_local != own.is_local,
                n != amount + 1,
            )
        )
    # A column of currency codes counts whatever its header is, so that none is overlooked.
    others = (n for n in range(len(headers)) if columns.is_free(n) and not headers[n].is_base)
    others = (n for n in others if columns.holds_currencies(n) and not _splits_pairs(columns, n))
    listings = [*columns.having(Hint.LISTING_CURRENCY), *others]
    return next(iter(found or listings), None), not found


def _splits_pairs(columns: Columns, column: int) -> bool:
    """Whether each code is only a part of its instrument's name, as JPY is of USDJPY."""
    names, codes = columns.texts(columns[Role.INSTRUMENT]), columns.texts(column)
    is_vague = not columns.headers[column].ranks
    return is_vague and all(code in name for name, code in zip(names, codes, strict=True))


def _currencies_of_prices(columns: Columns) -> list[str] | None:
    """Prices with different currency signs serve as a column of currencies."""
    signs = [
        labels.currencies_in(cell.translate(NINES)) for cell in columns.texts(columns[Role.PRICE])
    ]
    codes = [found[0] if found else "" for found in signs]
    return codes if len({*codes} - {""}) > 1 else None


def _follows_each_sum(columns: Columns) -> bool:
    """Whether the currency's header repeats, and this column of it is right after the amount."""
    column, header = columns[Role.CURRENCY], columns.table.header
    return (
        column is not None
        and column - 1 == columns[Role.AMOUNT]
        and header.count(header[column]) > 1
    )


def _take_written_currencies(money: list[Holding], columns: Columns) -> list[Holding]:
    """A sign in the cell, or else in its header, counts before any column of currencies.

    Return the holdings whose currency still rests on that column.
    """
    if (column := columns[Role.AMOUNT]) is None:
        return []
    header, rest = columns.headers[column], []
    sides = zip(*map(columns.texts, columns.with_shorts(column)), strict=True)
    shapes = [" ".join(cells).translate(NINES) for cells in sides]
    of_column = columns[Role.CURRENCY]
    is_unnamed_base = header.is_base and not (
        of_column is not None and columns.headers[of_column].is_base
    )
    for each in money:
        if written := labels.currencies_in(shapes[each.row]) or header.currencies:
            likely = (each.currency, columns.options.currency_of(each.portfolio), written[0])
            each.currency = next(code for code in likely if code in written)
            if len(written) > 1 and each.currency == "USD" and not any(likely[:2]):
                each.currency = "$"
        elif is_unnamed_base:
            each.currency = None
        elif each.currency:
            rest.append(each)
    _resolve_dollars(money)
    return rest


def _resolve_dollars(money: list[Holding]) -> None:
    """A bare $ may be the dollar that a service has been given, so alone it claims nothing."""
    is_alone = {each.currency for each in money} <= {"$", None}
    for each in money:
        if each.currency == "$":
            each.currency = None if is_alone else "USD"


def _count_foreign_holdings(book: list[Holding], columns: Columns) -> None:
    """A foreign holding can go as its quantity if it is configured, and so converted each day."""
    options = columns.options
    own = options.currency_of(book[0].portfolio) or "USD"
    foreign = [each for each in book if each.is_money and each.currency not in (None, own)]
    if foreign and all(
        not math.isnan(each.quantity)
        and options.config.of_instrument(each.name).currency == each.currency
        for each in foreign
    ):
        for each in foreign:
            each.amount = math.nan
        columns.table.note(
            f"positions that are not in {own} are taken as quantities, and converted at each "
            "day's rate"
        )


def _refuse_two_currencies(book: list[Holding], columns: Columns) -> None:
    money = [each for each in book if each.is_money and each.currency]
    other = next((each for each in money if each.currency != money[0].currency), None)
    if other is None:
        return
    rate = columns.best(Hint.UNDIRECTED_RATE)
    rate_flag = f"{FLAG} rate=NAME" if rate is None else columns.flag(Role.RATE, rate)
    remedies = [f"name converted values with {FLAG} amount=NAME"]
    remedies += [f"or rates to multiply by with {rate_flag}"]
    if not math.isnan(other.quantity):
        remedies += [
            f"or configure the currency of {other.name} and feed its exchange rate "
            "(`varstream init --positions` writes the currencies)"
        ]
    if columns[Role.CURRENCY] is not None:
        remedies += [f"or, if the values are converted already, give {FLAG} currency="]
    raise columns.table.error(
        other.row,
        f"a book has one currency, and this has {money[0].currency} and {other.currency}; "
        + ", ".join(remedies),
    )


def _check_price_currencies(book: list[Holding], columns: Columns) -> None:
    """A quantity is priced in its configured currency, or else the book's. The file must agree."""
    options = columns.options
    counts = [each for each in book if not each.is_money and each.currency]
    stated = {each.currency for each in book if each.currency}
    own = options.currency_of(book[0].portfolio)
    configured = [options.config.of_instrument(each.name).currency for each in counts]
    if (
        options.is_offline
        and not own
        and not any(configured)
        and len(stated - {"GBX"}) == len(stated) == 1
    ):
        return  # the book takes that one currency
    in_money = next((each.currency for each in book if each.is_money and each.currency), None)
    is_warned = False
    for each, priced_in in zip(counts, configured, strict=True):
        code, each.currency = each.currency, None
        if (priced_in or own or in_money or "USD") == code or (code, priced_in) == ("GBX", "GBP"):
            continue
        setting = '"GBP" and multiplier = 0.01' if code == "GBX" else f'"{code}"'
        problem = (
            f"{each.name} is priced in {code}, so it must be configured with currency = {setting}"
        )
        if options.knows_every_name:
            raise columns.table.error(each.row, f"{problem}; or give {FLAG} currency=")
        if not is_warned:
            columns.table.note(
                f"warning: {problem} in the service; check the other foreign instruments too"
            )
        is_warned = True
