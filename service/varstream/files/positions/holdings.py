"""The rows of a table as records, each with its name, book and signed size."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from varstream.errors import UserError
from varstream.files.cells.numbers import is_missing
from varstream.files.error_text import counted, line_ranges, listed
from varstream.files.header_words import positions as words
from varstream.files.header_words.positions import Hint, Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import labels
from varstream.files.positions.columns import Columns
from varstream.files.positions.counts_or_money import scale_of_titles
from varstream.files.positions.options import FLAG
from varstream.files.table.body import Body
from varstream.files.table.date_column import read_date_column

_LONGEST_ISIN = 12  # an option's own symbol is longer
_SPARSE = 1.3  # positions for each date


@dataclass(slots=True)
class Holding:
    row: int
    identifier: str
    description: str
    asset_type: str
    portfolio: str
    account: str
    amount: float
    """Money, or NaN if the quantity is all that counts."""
    quantity: float
    date: str | None = None
    currency: str | None = None
    """Of the amount or the price at first, and in the end of the book, if the file tells it."""

    @property
    def name(self) -> str:
        """Bonds and unlisted shares have no ticker, and go by their description."""
        return self.identifier or self.description

    @property
    def is_money(self) -> bool:
        return not math.isnan(self.amount)

    @property
    def size(self) -> float:
        return self.amount if self.is_money else self.quantity


def read_holdings(columns: Columns) -> list[Holding]:
    """Return every row, totals and cash included."""
    table, options = columns.table, columns.options
    amounts = columns.sizes(columns[Role.AMOUNT]) * scale_of_titles(columns)
    quantities = columns.evidence(columns[Role.QUANTITY])
    if (np.isnan(amounts) & np.isnan(quantities)).any() or columns[Role.AMOUNT] is None:
        quantities = columns.sizes(columns[Role.QUANTITY])  # which says what is wrong with a cell
    portfolios = [options.portfolio or table.source.name or "book"] * len(table)
    if columns[Role.PORTFOLIO] is not None:
        portfolios = columns.texts(columns[Role.PORTFOLIO])
    identifiers, descriptions = (
        # NA is a bank's ticker, so only dashes and N/A stand for no name.
        ["" if is_missing(text) and not text.isalpha() else text for text in columns.texts(column)]
        for column in (columns[Role.INSTRUMENT], columns[Role.DESCRIPTION])
    )
    accounts = columns.texts(columns.best(Hint.ACCOUNT))
    cells = identifiers, descriptions, columns.texts(columns[Role.TYPE]), portfolios, accounts
    rows = zip(range(len(table)), *cells, amounts.tolist(), quantities.tolist(), strict=True)
    return [Holding(*row) for row in rows]


def use_notional_of_futures(holdings: list[Holding], columns: Columns) -> None:
    """A future is settled daily, so its market value is near zero. Its risk is its notional's."""
    notionals = (columns.evidence(columns[Role.NOTIONAL]) * scale_of_titles(columns)).tolist()
    prices = columns.evidence(columns[Role.PRICE]).tolist()
    multipliers = columns.evidence(columns[Role.MULTIPLIER]).tolist()
    changed, unsized = [], []
    for each in holdings:
        is_future = not set(labels.words_of(each.asset_type)).isdisjoint(words.FUTURES)
        is_unsized = not each.is_money and math.isnan(each.quantity)
        notional, points = notionals[each.row], each.quantity * prices[each.row]
        if math.isnan(notional) and is_future and each.is_money:
            notional = points * multipliers[each.row]
        if (is_future or each.amount == 0 or is_unsized) and abs(notional) > 0:
            each.amount = notional
            changed.append(each)
        elif abs(points) >= 1 and (
            each.amount == 0 or (is_future and abs(each.amount) < abs(points))
        ):
            unsized.append(each)
    if changed:
        columns.table.note(f"took the notional value on {lines_of(changed, columns)}")
    if unsized:
        columns.table.note(
            f"warning: the value on {lines_of(unsized, columns)} is less than quantity times "
            f"price, as with a future, so its risk would be understated; give {FLAG} "
            f"notional=NAME, or {FLAG} quantity=NAME to use the quantities"
        )


def name_options(holdings: list[Holding], columns: Columns) -> None:
    """Some reports list an option under its underlying's name, with Put or Call beside it."""
    rights = columns.texts(columns.best(Hint.PUT_OR_CALL))
    for each in holdings:
        is_option = folded(rights[each.row]) in words.OPTION_RIGHTS
        if is_option and len(each.name) <= _LONGEST_ISIN and " " not in each.name:
            each.identifier = f"{each.name} {rights[each.row]}"
            columns.table.note(
                "added Put or Call to the names of options, to tell them from their underlyings"
            )


def date_holdings(holdings: list[Holding], columns: Columns) -> None:
    """Only a header can tell the book's dates from those of purchases or maturities."""
    report_date = columns.best(Hint.REPORT_DATE)
    if report_date is not None and len({*columns.texts(report_date)} - {""}) > 1:
        columns.propose(Role.DATE, report_date)
    if (column := columns[Role.DATE]) is None or not holdings:
        return
    for each, date in zip(holdings, _dates(holdings, columns, column), strict=True):
        each.date = date
    if Role.DATE in columns.options.columns or not _are_dates_of_rows(holdings):
        return
    if column == report_date:  # each holding was valued on its own market's last day
        del columns.roles[Role.DATE]
        for each in holdings:
            each.date = None
    else:
        doubt = f"the dates in {columns.table.title(column)} may be those of purchases or prices"
        if columns[Role.PRICE] is not None or columns.best(Hint.UNIT_COST) is not None:
            raise columns.question(
                f"{doubt}; give {FLAG} date= for one book, or {columns.flag(Role.DATE, column)} "
                "for a book on each date"
            )
        columns.table.note(
            f"warning: the rows of each date are taken as a whole book, but {doubt}; if so, give "
            f"{FLAG} date="
        )


def _dates(holdings: list[Holding], columns: Columns, column: int) -> list[str]:
    """Parse the dates of these rows only, since a total has a word in place of one."""
    whole, cells = columns.table, columns.texts(column)
    body = Body(whole.source.label, 2)
    # The second cell is there because a body keeps only rows with a number.
    body.fill(((whole.body.lines[h.row], [cells[h.row], "0"]) for h in holdings), None, [], False)
    if body.skipped:
        raise UserError(
            f"{whole.source.label}, line {body.skipped[0]}: the row has no date; fill it in"
        )
    sample = [[cells[each.row], "0"] for each in holdings[: len(whole.sample)]]
    table = replace(whole, header=[whole.header[column], ""], body=body, sample=sample)
    return [*map(str, read_date_column(table, 0).written_dates(np.arange(len(table))))]


def _are_dates_of_rows(holdings: list[Holding]) -> bool:
    """In a history of books, most of what is held on one date is also held on another."""
    books = {(each.portfolio, each.date) for each in holdings}
    held = {(each.portfolio, each.name, each.date) for each in holdings}
    days_held = Counter((portfolio, name) for portfolio, name, _ in held)
    is_history = len(books) > len({portfolio for portfolio, _ in books})
    # Lots of one instrument repeat its name too, but then few dates have a second instrument.
    is_sparse = len(days_held) > 1 and len(held) < _SPARSE * len(books)
    return is_history and (max(days_held.values()) == 1 or is_sparse)


def note_accounts(holdings: list[Holding], columns: Columns) -> None:
    column, count = columns.best(Hint.ACCOUNT), len({each.account for each in holdings} - {""})
    if column is not None and count > 1 and columns[Role.PORTFOLIO] is None:
        flag = columns.flag(Role.PORTFOLIO, column)
        columns.table.note(f"added up {counted(count, 'account')} (for a book each, give {flag})")


def warn_of_unconfigured_name(holdings: list[Holding], columns: Columns) -> None:
    """An export with the date in its name would start a new portfolio every day, with no limits."""
    configured = columns.options.config.portfolios
    is_files_name = columns.options.portfolio is None and columns[Role.PORTFOLIO] is None
    if holdings and is_files_name and configured and holdings[0].portfolio not in configured:
        columns.table.note(
            f"warning: the book takes the file's name, {holdings[0].portfolio}, which has no "
            f"configured limits; for {listed(configured)}, give --portfolio NAME"
        )


def lines_of(holdings: list[Holding], columns: Columns) -> str:
    return line_ranges(columns.table.body.lines[each.row] for each in holdings)
