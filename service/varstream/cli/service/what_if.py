"""`varstream what-if`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from varstream.cli import file_options, options, position_options
from varstream.errors import UserError
from varstream.stages.core.roles import Role

if TYPE_CHECKING:
    from varstream.files.positions.options import PositionOptions


def what_if(
    portfolio: Annotated[str, Argument(help="The book that would trade.")],
    amounts: Annotated[
        list[str] | None,
        Option("--amount", metavar="NAME=MONEY", help="To buy, or sell if negative; repeatable."),
    ] = None,
    quantities: Annotated[
        list[str] | None,
        Option("--quantity", metavar="NAME=UNITS", help="The same in shares or contracts."),
    ] = None,
    shocks: Annotated[
        list[str] | None,
        Option("--shock", metavar="NAME=SIZE", help="A scenario of your own, such as SPX=-0.1."),
    ] = None,
    propagate: Annotated[
        bool, Option("--propagate", help="Move the other instruments with the shocks.")
    ] = False,
    period: Annotated[
        str | None, Option(metavar="FIRST/LAST", help="A scenario from the stored history.")
    ] = None,
    loss: Annotated[
        float | None, Option(metavar="MONEY", help="Find the most likely move that loses this.")
    ] = None,
    positions: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Value this book in place of the one that is held."),
    ] = None,
    position_columns: position_options.Columns = None,
    position_sheet: position_options.Sheet = None,
    date_order: file_options.DateOrder = None,
    decimal: file_options.Decimal = None,
    encoding: file_options.Encoding = None,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Show what a trade or a scenario would do to a book, and to those above it."""
    import asyncio

    import orjson
    from pydantic import ValidationError

    from varstream.cli.io import note, print_json
    from varstream.files.options import ReadOptions
    from varstream.files.positions.options import PositionOptions
    from varstream.messages.positions import PORTFOLIO
    from varstream.messages.problems import explain
    from varstream.reports.terminal.portfolios import show_trade
    from varstream.runtime.kafka.admin import open_admin
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.operations.configuration import settings_in_force
    from varstream.runtime.operations.what_if import Proposal, WhatIf
    from varstream.runtime.redis.store import open_store
    from varstream.runtime.roles import STAGES
    from varstream.settings.service import load_settings
    from varstream.stages.core.records import encode

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    if not (positions or amounts or quantities or shocks or period or loss):
        raise UserError(
            "give the trade, such as --quantity VOD=1000 or --amount SPX=-5e5; "
            "or --positions, --shock, --period or --loss"
        )
    changes = {"positions": _by_instrument(amounts), "quantities": _by_instrument(quantities)}
    scenario = {"shocks": _by_instrument(shocks) or None, "period": period, "propagate": propagate}
    portfolio = portfolio.removeprefix(PORTFOLIO)
    holdings: dict[str, Any] = {"changes": changes}
    currency, risk = None, asyncio.run(settings_in_force(settings, note))
    if positions:
        columns = position_options.by_role(position_columns)
        reading = ReadOptions(date_order=date_order, decimal=decimal, encoding=encoding)
        how = PositionOptions(reading, columns, portfolio, position_sheet, risk)
        holdings, currency = _book_with(changes, positions, how)
    try:
        proposal = Proposal.model_validate(
            {"portfolio": portfolio, "loss": loss, **holdings}
            | ({"scenario": scenario} if shocks or period else {})
        )
    except ValidationError as error:
        raise UserError(explain(error)) from None

    async def ask() -> dict[str, Any]:
        async with open_store(settings) as store, open_admin(settings) as admin:
            topic = await admin.existing(STAGES[Role.COVARIANCE].source)
            return await WhatIf(store, lambda: risk, topic.partitions).value(proposal)

    answer = orjson.loads(encode(asyncio.run(ask())))
    if currency not in (None, answer["unit"]):
        raise UserError(f"{portfolio} is in {answer['unit']}, not {currency}; convert the file")
    if as_json:
        print_json(answer)
    else:
        show_trade(answer)


def _book_with(
    changes: dict[str, dict[str, float]], paths: list[Path], how: "PositionOptions"
) -> tuple[dict[str, Any], str | None]:
    """Return the portfolio's last book in the files plus the trades, and that book's currency."""
    from varstream.cli.io import read_position_files

    books = [each for each in read_position_files(paths, how) if each.portfolio == how.portfolio]
    if not books:
        raise UserError(
            f"the files have no book of {how.portfolio}; to take all their rows as that book, "
            "give --position-column portfolio="
        )
    held = books[-1].model_dump(include=set(changes))
    for kind, trades in changes.items():
        held[kind] |= {name: held[kind].get(name, 0) + size for name, size in trades.items()}
    return held, books[-1].currency


def _by_instrument(trades: list[str] | None) -> dict[str, float]:
    """A name may itself hold an equals sign, as GBPUSD=X does."""
    found: dict[str, float] = {}
    for trade in trades or ():
        name, _, number = trade.rpartition("=")
        try:
            found[name] = found.get(name, 0.0) + float(number if name else "")
        except ValueError:
            raise UserError(f"write {trade!r} as NAME=NUMBER, such as VOD=-1000") from None
    return found
