"""What to tell the user about the books that were read."""

from collections.abc import Iterator, Sequence

from varstream.files.error_text import counted, listed
from varstream.files.positions.options import FLAG, PositionOptions
from varstream.messages.positions import Positions


def describe_portfolio(books: Sequence[Positions], options: PositionOptions) -> str:
    """Give the gross and net totals and the largest positions of a portfolio's last book."""
    last = books[-1]
    text = f"portfolio {last.portfolio}: {counted(len(books), 'book')}"
    text += ", the last" if len(books) > 1 else ""
    text += f" dated {last.date}" if last.date else ""
    parts = []
    if amounts := last.positions:
        currency = last.currency or options.currency_of(last.portfolio)
        totals = _totals(amounts, currency)
        parts.append(
            f"{counted(len(amounts), 'position')} in money, {totals} ({_largest(amounts)})"
        )
    if last.quantities:
        count = counted(len(last.quantities), "position")
        counts = last.quantities.values()
        totals = f"gross {sum(map(abs, counts)):,.12g}, net {sum(counts):,.12g}"
        parts.append(f"{count} in shares or contracts, {totals} ({_largest(last.quantities)})")
    return f"{text} with {' and '.join(parts) or 'no positions'}{_worth(last, options)}"


def _worth(book: Positions, options: PositionOptions) -> str:
    """Give the totals in money of a book with quantities, if the command has all their prices."""
    currency = book.currency or options.currency_of(book.portfolio)
    values = dict(book.positions)
    for name, count in book.quantities.items():
        own = options.config.of_instrument(name)
        is_foreign = own.currency not in (None, currency or "USD") or own.pair
        if name not in options.last_prices or is_foreign or options.config.is_absolute(name):
            return ""
        values[name] = values.get(name, 0) + count * own.multiplier * options.last_prices[name]
    return f"; at the last prices, {_totals(values, currency)}" if book.quantities else ""


def _totals(amounts: dict[str, float], currency: str | None) -> str:
    unit = f" {currency}" if currency else ""
    gross, net = sum(map(abs, amounts.values())), sum(amounts.values())
    return f"gross {gross:,.2f}{unit}, net {net:,.2f}{unit}"


def doubts(book: Positions, options: PositionOptions) -> Iterator[str]:
    """Yield warnings about a book that could be read, but may not be valued as it is meant."""
    names = [*book.positions, *book.quantities]
    unknown = [name for name in names if not options.is_known(name)]
    if unknown and (options.knows_every_name or (options.priced and len(unknown) == len(names))):
        yield (
            f"warning: {book.portfolio} holds {counted(len(unknown), 'instrument')} without "
            f"prices: {listed(unknown)}; add their prices, or if another column has the right "
            f"names, give {FLAG} instrument=NAME"
        )
        if options.priced and len(unknown) == len(names):
            yield (
                f"warning: the prices are named {listed(sorted(options.priced))}; a file of one "
                "instrument gives it the file's name, unless you give --instrument NAME"
            )
    if options.is_offline and book.date and options.last_close and book.date > options.last_close:
        yield (
            f"warning: the holdings of {book.portfolio} on {book.date} come after the last close, "
            f"so the figures of {options.last_close} leave them out; to value them, give them in "
            "a file of their own"
        )
    expected = options.currency_of(book.portfolio) or "USD"
    if book.currency not in (None, expected) and not options.is_offline:
        yield (
            f"warning: {book.portfolio} is in {book.currency}, so the service needs "
            f'currency = "{book.currency}" in its [portfolios] table'
        )


def _largest(sizes: dict[str, float]) -> str:
    names = sorted(sizes, key=lambda name: -abs(sizes[name]))
    return listed(f"{name} {round(sizes[name], 6):,.12g}" for name in names)
