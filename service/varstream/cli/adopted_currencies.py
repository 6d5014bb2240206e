"""Holdings' currencies that a position file settles, for a command without a configuration."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from varstream.cli.io import note, read_position_files
from varstream.errors import UserError
from varstream.files.positions.options import PositionOptions
from varstream.files.read_positions import PositionFiles
from varstream.stages.config.currencies import ExchangeRates, pair_in_name
from varstream.stages.config.instruments import InstrumentSettings


def read_adopting_if_refused(paths: list[Path] | None, options: PositionOptions) -> PositionFiles:
    """Read the files as they are. If that fails, let them settle the currencies, as `init` does.

    Configured instruments are never overruled. A fault of another kind fails both times.
    """
    try:
        return read_position_files(paths, options)
    except UserError:
        if options.config.instruments:
            raise
    found = read_position_files(paths, replace(options, adopts_currencies=True))
    currencies = {
        book.portfolio: options.currency_of(book.portfolio) or book.currency or "USD"
        for book in found.books
    }
    return replace(found, instruments=convertible(found, currencies, options.priced))


def convertible(
    found: PositionFiles, currencies: Mapping[str, str], priced: Collection[str]
) -> dict[str, InstrumentSettings]:
    """Return the settings of the instruments that can be converted to their portfolios' currencies.

    Without a rate, an amount of money only lacks its currency risk. A quantity has no value.
    """
    rates = ExchangeRates({name: pair for name in priced if (pair := pair_in_name(name))})
    kept, missing = dict(found.instruments), dict[str, None]()
    for book in found.books:
        target = currencies[book.portfolio]
        for name in (*book.positions, *book.quantities):
            source = found.instruments[name].currency if name in found.instruments else None
            if source and rates.route(source, target) is None:
                if name in book.quantities:
                    raise UserError(
                        f"{name} is priced in {source} and {book.portfolio} is in {target}; add "
                        f"the prices of {source}{target}, or give `init` the book's --currency"
                    )
                kept.pop(name, None)
                missing[source + target] = None
    if missing:
        note(f"warning: currency risk is left out, unless you add prices of {', '.join(missing)}")
    return kept
