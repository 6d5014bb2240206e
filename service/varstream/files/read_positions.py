"""Reading files of positions, which have a row for each instrument of each book.

A book is the positions of one portfolio on one date. The rules are in `positions`.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import orjson
from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.error_text import quoted
from varstream.files.formats.sources import Source, readable, sources
from varstream.files.header_words.positions import Role
from varstream.files.header_words.spelling import folded
from varstream.files.positions import holdings as rows
from varstream.files.positions.cash import is_cash, note_cash
from varstream.files.positions.columns import Columns
from varstream.files.positions.counts_or_money import choose_sizes
from varstream.files.positions.currencies import settle_currencies
from varstream.files.positions.holdings import Holding
from varstream.files.positions.layout import find_tables
from varstream.files.positions.options import PositionOptions
from varstream.files.positions.price_currencies import (
    adopt_price_currencies,
    warn_of_other_prices,
    warn_of_other_values,
)
from varstream.files.positions.repeats import Sizes, check_repeats, sizes_of
from varstream.files.positions.sides import sign_short_positions
from varstream.files.positions.totals_and_lots import (
    without_consolidation,
    without_lots,
    without_totals,
)
from varstream.files.positions.unlabelled_totals import without_unlabelled_totals
from varstream.messages.positions import Positions
from varstream.messages.problems import explain
from varstream.stages.config.instruments import InstrumentSettings

_REPORTED = (Role.INSTRUMENT, Role.AMOUNT, Role.QUANTITY, Role.CURRENCY, Role.DATE, Role.PORTFOLIO)


@dataclass
class PositionFiles:
    books: list[Positions] = field(default_factory=list)
    """In time order."""
    notes: list[str] = field(default_factory=list)
    """What was understood and left out, a line for each file."""
    warnings: list[str] = field(default_factory=list)
    instruments: dict[str, InstrumentSettings] = field(default_factory=dict)
    """The settings that were adopted from the files, if the options allow that."""


def read_positions(paths: Sequence[Path], options: PositionOptions) -> PositionFiles:
    """Read the files as one. Rows of one book and instrument are lots, and add up."""
    found, books = PositionFiles(), _Books()
    for source in sources(paths):
        with readable(source.label):
            found.instruments |= _read_source(source, options, books)
        notes = [text for text in source.notes if not text.startswith("warning: ")]
        found.notes.append(f"{source.label}: {'; '.join(notes)}")
        found.warnings += (
            text.replace("warning:", f"warning: {source.label}:", 1)
            for text in source.notes
            if text not in notes
        )
    found.books = books.in_time_order()
    _undate_later_books(found, options)
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(book.portfolio for book in found.books):
        if (other := spellings.setdefault(folded(name), name)) != name:
            found.warnings.append(
                f"warning: {other!r} and {name!r} are taken as two portfolios; if they are one, "
                "spell them alike"
            )
    return found


def _undate_later_books(found: PositionFiles, options: PositionOptions) -> None:
    """A new portfolio whose only book is newer than the prices would get no figure at all."""
    counts = Counter(book.portfolio for book in found.books)
    for place, book in enumerate(found.books):
        last = options.last_close
        is_first = counts[book.portfolio] == 1 and book.portfolio not in options.valued
        if last and book.date and book.date > last and is_first:
            found.books[place] = book.model_copy(update={"date": None})
            found.notes.append(
                f"{book.portfolio} is dated {book.date}, after the last close of {last}, "
                "so it is taken as the current book"
            )


def _read_source(
    source: Source, options: PositionOptions, books: "_Books"
) -> dict[str, InstrumentSettings]:
    """Add the source's rows to the books, and return the settings that were adopted from it."""
    adopted: dict[str, InstrumentSettings] = {}
    tables = [Columns(table, options) for table in find_tables(source, options)]
    earlier: set[tuple[str, str, str]] = set()
    sizes: Sizes = {}
    for columns in _without_overviews(tables):
        holdings, cash = _read_table(columns, adopted)
        check_repeats(holdings, columns, books.files)
        sizes |= sizes_of(holdings)
        if not holdings and not cash:
            raise UserError(
                f"{source.label} holds no positions, but only totals; export the individual "
                "holdings"
            )
        for each in cash:
            books.open(each)
        for each in holdings:
            if (each.portfolio, each.account, each.name) in earlier:
                problem = "is also in another table above, and would count twice; remove one"
                raise columns.table.error(each.row, f"{quoted(each.name)} {problem}")
            books.add(each, columns)
        earlier |= {(each.portfolio, each.account, each.name) for each in holdings}
    books.files[source.label] = sizes
    return adopted


def _without_overviews(tables: list[Columns]) -> list[Columns]:
    """Beside a table with tickers or counts, one of names and values sums accounts or sectors."""

    def is_detailed(columns: Columns) -> bool:
        details = (Role.INSTRUMENT, Role.QUANTITY)
        return any(role in header.ranks for header in columns.headers for role in details)

    detailed = list(filter(is_detailed, tables)) or tables
    for each in tables:
        if each not in detailed:
            each.table.note(f"skipped the table at line {each.table.body.lines[0]} as an overview")
    return detailed


def _read_table(
    columns: Columns, adopted: dict[str, InstrumentSettings]
) -> tuple[list[Holding], list[Holding]]:
    """Return the positions and the cash, and add to `adopted`."""
    table = columns.table
    choose_sizes(columns)
    holdings = rows.read_holdings(columns)
    for leave_out in (
        without_lots,
        without_totals,
        without_unlabelled_totals,
        without_consolidation,
    ):
        holdings = leave_out(holdings, columns)
    rows.date_holdings(holdings, columns)
    rows.note_accounts(holdings, columns)
    rows.warn_of_unconfigured_name(holdings, columns)
    cash = [each for each in holdings if is_cash(each, columns)]
    holdings = [each for each in holdings if not is_cash(each, columns)]
    rows.use_notional_of_futures(holdings, columns)
    for each in holdings:
        if not each.name or not each.portfolio:
            raise table.error(each.row, "the instrument or book has no name; fill it in")
        if math.isnan(each.size):
            raise table.error(each.row, f"{quoted(each.name)} has no amount; write 0 for none")
    rows.name_options(holdings, columns)
    sign_short_positions(holdings, columns)
    if columns.options.adopts_currencies:
        adopted |= adopt_price_currencies(holdings, columns)
    stated_values = [each.amount for each in holdings]
    settle_currencies(holdings, columns)
    if adopted:
        warn_of_other_values(holdings, stated_values, columns)
    else:
        warn_of_other_prices(holdings, columns)
    note_cash(cash, holdings, columns)
    unused = Role.QUANTITY if all(each.is_money for each in holdings) else None
    roles = [(role, columns[role]) for role in _REPORTED if role is not unused]
    understood = ", ".join(
        f"{role} from {' less '.join(map(table.title, columns.with_shorts(column)))}"
        for role, column in roles
        if column is not None
    )
    if understood not in table.source.notes:
        table.source.notes.insert(0, understood)
    return holdings, cash


class _Books:
    def __init__(self) -> None:
        self._sizes: dict[tuple[str | None, str], dict[str, dict[str, float]]] = {}
        """By date and portfolio, the `positions` and the `quantities`."""
        self._currencies: dict[str, str] = {}
        self.files: dict[str, Sizes] = {}
        """What each file has added."""

    def open(self, holding: Holding) -> None:
        """A book that is all cash must still replace the one before it."""
        if holding.portfolio:
            self._sizes.setdefault((holding.date, holding.portfolio), {})

    def add(self, holding: Holding, columns: Columns) -> None:
        name, code = holding.portfolio, holding.currency
        if code and (other := self._currencies.setdefault(name, code)) != code:
            problem = f"a book has one currency; convert this row from {code} to {other}"
            raise columns.table.error(holding.row, problem)
        kind = "positions" if holding.is_money else "quantities"
        sizes = self._sizes.setdefault((holding.date, name), {}).setdefault(kind, {})
        sizes[holding.name] = sizes.get(holding.name, 0) + holding.size

    def in_time_order(self) -> list[Positions]:
        found = []
        for date, name in sorted(self._sizes, key=lambda key: key[0] or ""):
            message = {"portfolio": name, "date": date, "currency": self._currencies.get(name)}
            try:
                found.append(
                    Positions.model_validate_json(
                        orjson.dumps(message | (self._sizes[date, name] or {"positions": {}}))
                    )
                )
            except ValidationError as error:
                dated = f" of {date}" if date else ""
                raise UserError(f"the book {name!r}{dated}: {explain(error)}") from None
        return found
