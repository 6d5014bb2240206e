"""Reading files of positions, which have a row for each instrument of each book.

A book is the positions of one portfolio on one date.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson
from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.formats.sources import readable, sources
from varstream.files.header_words import folded
from varstream.files.options import ReadOptions
from varstream.files.table.date_column import read_date_column
from varstream.files.table.table import Table, read_table
from varstream.messages.positions import Positions
from varstream.messages.problems import explain

_HEADERS = {
    "portfolio": ("portfolio", "book", "desk"),
    "instrument": ("instrument", "symbol", "ticker"),
    # In order of preference. "position" is last: next to a value, it is a number of shares.
    "amount": ("amount", folded("market value"), "value", "exposure", "position"),
    "quantity": ("quantity", "quantities", "qty", "shares", "contracts", "units"),
    "side": ("side", "direction", folded("long/short"), folded("buy/sell")),
    "currency": ("currency", "ccy"),
}
_DATES = ("date", "day", "datum", "fecha", "data", *(folded(h) for h in ("as of", "as of date")))
_SHORT = ("short", "sell", "sold", "s")
_TOTALS = ("total", "subtotal", folded("grand total"))
_Books = dict[tuple[str | None, str], dict[str, dict[str, float]]]
"""By date and portfolio, the `positions` and the `quantities`."""


def read_positions(paths: Sequence[Path], options: ReadOptions) -> list[Positions]:
    """Return the books in time order. Rows of one book and instrument are lots, and add up."""
    books: _Books = {}
    currencies: dict[str, str] = {}
    plain = ReadOptions(
        date_order=options.date_order, decimal=options.decimal, encoding=options.encoding
    )
    for source in sources(paths):
        with readable(source.label):
            _add(books, currencies, read_table(source, plain))
    found = []
    for date, name in sorted(books, key=lambda key: key[0] or ""):
        message = {
            "portfolio": name,
            "date": date,
            **books[date, name],
            "currency": currencies.get(name),
        }
        try:
            found.append(Positions.model_validate_json(orjson.dumps(message)))
        except ValidationError as error:
            raise UserError(f"the book {name!r} of {date}: {explain(error)}") from None
    return found


def _add(books: _Books, currencies: dict[str, str], table: Table) -> None:
    headers = [folded(header) for header in table.header]
    columns = {
        role: next((headers.index(name) for name in names if name in headers), None)
        for role, names in _HEADERS.items()
    }
    if columns["instrument"] is None or columns["amount"] is columns["quantity"] is None:
        raise UserError(
            f"{table.source.label} holds no positions; give it the columns instrument and amount "
            "or quantity, and if you like date and portfolio"
        )
    dates: list[str | None] = [None] * len(table)
    # Ignore `table.date`, which could be a maturity or a trade date. Only the header can tell.
    if dated := [place for place, header in enumerate(headers) if header in _DATES]:
        dates = [*map(str, read_date_column(table, dated[0]).dates(np.arange(len(table))))]
    portfolios = [table.source.name or "book"] * len(table)
    if columns["portfolio"] is not None:
        portfolios = _texts(table, columns["portfolio"])
    amounts, quantities = (_numbers(table, columns[role]) for role in ("amount", "quantity"))
    names, sides, codes = (_texts(table, columns[r]) for r in ("instrument", "side", "currency"))
    for row, (amount, quantity) in enumerate(zip(amounts, quantities, strict=True)):
        name, portfolio = names[row], portfolios[row]
        kind, size = ("quantities", quantity) if math.isnan(amount) else ("positions", amount)
        book = books.setdefault((dates[row], portfolio), {}).setdefault(kind, {})
        # Beside a quantity, a currency is that of the price, which the configuration gives.
        code = codes[row].upper() if kind == "positions" else ""
        if code and currencies.setdefault(portfolio, code) != code:
            raise table.error(row, f"a book has one currency; convert this from {code}")
        if not name or not portfolio:
            raise table.error(row, "the instrument or book has no name; fill it in")
        if folded(name) in _TOTALS and book and _is_sum(size, book):
            raise table.error(row, f"{name!r} is the sum of the rows above; remove it")
        if size > 0 and folded(sides[row]) in _SHORT:
            raise table.error(row, f"{name!r} is short; write its amount as negative")
        if math.isnan(size):
            raise table.error(row, f"{name!r} has no amount; write 0 for none")
        book[name] = book.get(name, 0) + size


def _numbers(table: Table, column: int | None) -> list[float]:
    if column is None:
        return [math.nan] * len(table)
    numbers = table.numbers(column)
    if numbers.percent:
        raise UserError(f"{table.source.label} has weights in percent; give amounts of money")
    return list(numbers.values.tolist())


def _is_sum(amount: float, book: dict[str, float]) -> bool:
    """Whether an amount is the sum of the book so far. A row named Total may be the company."""
    return math.isclose(amount, sum(book.values()), rel_tol=1e-3)


def _texts(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [""] * len(table)
    distinct, places = table.texts(column)
    return [distinct[place] for place in places]
