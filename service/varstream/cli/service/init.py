"""`varstream init`."""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from varstream.cli import options, position_options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError

if TYPE_CHECKING:
    from varstream.stages.config.portfolios import PortfolioSettings

_OWN_FLAGS = "--currency", "--limit", "--loss-limit"
_LONGEST_SHOWN = 300  # characters of a command


@partial(reads_files, needs_files=True)
def init(
    files: Files,
    positions: options.Positions = None,
    position_columns: position_options.Columns = None,
    position_sheet: position_options.Sheet = None,
    portfolio: position_options.Portfolio = None,
    currency: Annotated[
        str | None,
        Option(metavar="CODE", help="The currency of the books.  [default: their file's, or USD]"),
    ] = None,
    limit: Annotated[
        float | None, Option(metavar="MONEY", help="A limit on each book's one-day VaR.")
    ] = None,
    loss_limit: Annotated[
        float | None, Option(metavar="MONEY", help="A limit on each book's loss within a day.")
    ] = None,
) -> None:
    """Print a starter configuration for the instruments and the books in your files.

    It has the recommended models, well-known crises as stress scenarios, and all the instruments as
    the universe `all`. With --positions it also has each portfolio, with its currency and limits,
    and the currency of each holding if the file has several. See docs/tutorial.md.

    \b
    Examples:
      varstream init prices.csv > varstream.toml
      varstream init prices.csv --positions export.csv --limit 50000 > varstream.toml
    """
    from varstream.cli.adopted_currencies import convertible
    from varstream.cli.io import note, read_files, read_position_files
    from varstream.cli.service.starter_config import starter_config
    from varstream.files.positions.options import PositionOptions
    from varstream.stages.config.risk import RiskConfig

    currency = currency and currency.upper()
    template = _portfolio(currency=currency, limit=limit, loss_limit=loss_limit)
    if (template.model_fields_set or portfolio) and not positions:
        raise UserError(
            "a portfolio, its currency and its limits need a book; give --positions FILE"
        )
    columns = position_options.by_role(position_columns)
    contents = read_files(files, RiskConfig())
    reading = PositionOptions(
        files.read_options,
        columns,
        portfolio,
        position_sheet,
        priced=set(contents.instruments),
        is_offline=True,
        last_prices=contents.last_prices,
        currency=currency,
        adopts_currencies=True,
    )
    found = read_position_files(positions, reading)
    portfolios = {}
    for book in found.books:
        if currency and book.currency not in (None, currency):
            raise UserError(
                f"the book {book.portfolio} is in {book.currency}, and not in {currency}; "
                "leave out --currency"
            )
        own = {"currency": book.currency} if book.currency else {}
        portfolios[book.portfolio] = template.model_copy(update=own)
    currencies = {name: own.currency for name, own in portfolios.items()}
    instruments = convertible(found, currencies, contents.instruments)
    text = starter_config(contents, portfolios, instruments)
    sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
    sys.stdout.flush()
    for line in _next_steps(sys.argv):
        note(line)


def _portfolio(**flags: str | float | None) -> "PortfolioSettings":
    from pydantic import ValidationError

    from varstream.messages.problems import explain
    from varstream.stages.config.portfolios import PortfolioSettings

    try:
        return PortfolioSettings.model_validate({k: v for k, v in flags.items() if v is not None})
    except ValidationError as error:
        raise UserError(explain(error)) from None


def _next_steps(command_line: list[str]) -> list[str]:
    """Give the commands that follow. `publish` must read the files with the same flags."""
    program = command_line[0] if Path(command_line[0]).name == "varstream" else "varstream"
    arguments, rest = [], iter(command_line[2:])
    for each in rest:
        if each in _OWN_FLAGS:
            next(rest, None)  # its value
        elif each.partition("=")[0] not in _OWN_FLAGS:
            arguments.append(each)
    same = shlex.join(arguments)
    return [
        "Save the configuration as varstream.toml, and run these in two terminals:",
        f"  {program} serve --embedded --config varstream.toml",
        f"  {program} publish {same if len(same) <= _LONGEST_SHOWN else 'FILE...'}",
        "The status page is then at http://127.0.0.1:9464/",
    ]
