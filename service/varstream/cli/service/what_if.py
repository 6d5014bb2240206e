"""`varstream what-if`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from varstream.cli import file_options, options, position_options
from varstream.cli.help import POSITION_FILES
from varstream.errors import UserError
from varstream.stages.core.roles import Role

if TYPE_CHECKING:
    from varstream.files.positions.options import PositionOptions


def what_if(
    portfolio: Annotated[str, Argument(help="The name of the portfolio.")],
    amounts: Annotated[
        list[str] | None,
        Option(
            "--amount",
            metavar="NAME=MONEY",
            help="Buy this much of an instrument, in money. A negative amount sells. Repeatable.",
        ),
    ] = None,
    quantities: Annotated[
        list[str] | None,
        Option(
            "--quantity",
            metavar="NAME=UNITS",
            help="Buy this many shares or contracts. A negative quantity sells. Repeatable.",
        ),
    ] = None,
    shocks: Annotated[
        list[str] | None,
        Option(
            "--shock",
            metavar="NAME=SIZE",
            help="Move an instrument's price, as in SPX=-0.1 for a fall of 10%. Repeatable.",
        ),
    ] = None,
    propagate: Annotated[
        bool,
        Option(
            "--propagate",
            help="Let the shocks move the other instruments too, by their covariance.",
        ),
    ] = False,
    period: Annotated[
        str | None,
        Option(
            metavar="FIRST/LAST",
            help="Replay the moves between two dates, as in 2008-09-12/2008-10-10.",
        ),
    ] = None,
    loss: Annotated[
        float | None,
        Option(
            metavar="MONEY",
            help="Run a reverse stress test: find the most likely move that loses this much.",
        ),
    ] = None,
    positions: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Value the positions in this file in place of the current ones.",
            rich_help_panel=POSITION_FILES,
        ),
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
    """Show what a trade or a scenario would do to a portfolio.

    It shows VaR, limits and stress results before and after, for the portfolio and for each one
    above it. The service's positions do not change. See docs/live-books.md and docs/stress.md.

    \b
    Examples:
      varstream what-if oil --quantity WTI=-10
      varstream what-if firm --shock WTI=-0.3 --propagate
      varstream what-if firm --loss 1000000
    """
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
        raise UserError(
            f"{portfolio} is in {answer['unit']}, not {currency}; "
            f"convert the file's amounts to {answer['unit']}"
        )
    if as_json:
        print_json(answer)
    else:
        show_trade(answer)


def _book_with(
    changes: dict[str, dict[str, float]], paths: list[Path], how: "PositionOptions"
) -> tuple[dict[str, Any], str | None]:
    """Return the portfolio's last book in the files plus the trades, and that book's currency."""
    from varstream.cli.io import read_position_files

    books = [
        each for each in read_position_files(paths, how).books if each.portfolio == how.portfolio
    ]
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
