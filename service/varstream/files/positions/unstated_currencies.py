"""Signs that amounts are in several currencies, although their rows do not say which."""

import re

from varstream.files.error_text import listed, quoted
from varstream.files.header_words.positions import CURRENCY_CODES, Role
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.holdings import Holding
from varstream.files.positions.options import FLAG

_REMEDY = f"{FLAG} currency= if all values are in the book's currency"


def check_unstated_currencies(money: list[Holding], columns: Columns) -> None:
    amount = columns[Role.AMOUNT]
    if amount is None or columns[Role.RATE] is not None or Role.CURRENCY in columns.options.columns:
        return
    if any(each.currency for each in money):
        _check_rows_without_currency(money, columns)
    elif columns.headers[amount].is_local:  # so each row has its own, and the file must say which
        raise columns.question(
            f"{columns.table.title(amount)} may be in several currencies; name their column with "
            f"{FLAG} currency=NAME, or give {_REMEDY}"
        )
    elif not (columns.headers[amount].is_base or columns.headers[amount].currencies):
        _check_sections(columns)


def _check_rows_without_currency(money: list[Holding], columns: Columns) -> None:
    """Accountants sign only the first row. Others mark only what is foreign."""
    marked = next(each for each in money if each.currency)
    bare = next((each for each in money if each.amount and not each.currency), None)
    if bare is None or marked.currency == (columns.options.currency_of(bare.portfolio) or "USD"):
        return
    problem = (
        f"{quoted(bare.name)} has no currency, and {quoted(marked.name)} is in {marked.currency}"
    )
    if marked.row > bare.row:
        raise columns.table.error(bare.row, f"{problem}; fill it in")
    columns.table.note(
        f"warning: {problem}, so both are taken to be in {marked.currency}; if that is wrong, "
        "give every row its currency"
    )


def _check_sections(columns: Columns) -> None:
    """Statements group holdings by currency, under a heading or above a total that names it."""
    names = {*columns.texts(0), *columns.texts(columns[Role.INSTRUMENT])}
    totals = [name for name in names if labels.mentions_total(name) and labels.names_group(name)]
    headings = [title for title in columns.titles if not labels.says_cash(title)]
    codes = CURRENCY_CODES.intersection(re.findall(r"\w+", " ".join([*headings, *totals])))
    if len(codes) > 1:
        raise columns.question(
            f"its headings or totals name {listed(sorted(codes))}, and a book has one currency; "
            f"add a column `currency`, or give {_REMEDY}"
        )
