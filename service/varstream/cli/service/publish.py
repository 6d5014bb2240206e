"""`varstream publish`."""

from typing import Annotated

from typer import Option

from varstream.cli import options, position_options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError


@reads_files
def publish(
    files: Files,
    positions: options.Positions = None,
    position_columns: position_options.Columns = None,
    position_sheet: position_options.Sheet = None,
    portfolio: position_options.Portfolio = None,
    pnl: options.Pnl = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show how the files are read, and send nothing.")
    ] = False,
    wait: Annotated[
        bool,
        Option(
            "--wait/--no-wait",
            help="Wait until the service has applied the records, and report any that it refused.",
        ),
    ] = True,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Send prices, returns and positions from files to the service.

    The files are checked in full before anything is sent. Positions go first, and prices follow in
    time order. Only what is new or changed is sent, so it is safe to publish a file again. See
    docs/publishing.md.

    \b
    Examples:
      varstream publish prices.csv --dry-run
      varstream publish prices.csv --positions export.csv --portfolio equities
    """
    import asyncio

    from varstream.cli.io import book_records, note, print_json, read_files, read_position_files
    from varstream.files.error_text import counted
    from varstream.files.positions.options import PositionOptions
    from varstream.messages.dead_letters import Reason
    from varstream.messages.topics import Topic
    from varstream.publishing.plan import Plan
    from varstream.publishing.send import Sent, send_contents
    from varstream.reports.terminal.dead_letters import DeadLetterGroups
    from varstream.runtime.connections import Connections
    from varstream.runtime.kafka.admin import open_admin
    from varstream.runtime.kafka.producer import open_publisher
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.operations.configuration import settings_in_force
    from varstream.runtime.operations.portfolios import valued_portfolios
    from varstream.runtime.operations.publish_positions import apply_positions
    from varstream.runtime.redis.store import open_store
    from varstream.settings.service import load_settings

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    if not (files.paths or positions or pnl):
        raise UserError(
            "there is nothing to send; give a FILE of prices or returns, --positions or --pnl"
        )
    columns = position_options.by_role(position_columns)
    risk = settings if dry_run else asyncio.run(settings_in_force(settings, note))
    contents = read_files(files, risk, in_full=dry_run)
    contents.records()  # refuses what cannot be sent, before anything is
    last_close = contents.last_close if positions and not dry_run else None
    reading = PositionOptions(
        files.read_options,
        columns,
        portfolio,
        position_sheet,
        risk,
        contents.instruments,
        last_close=last_close,
        valued=asyncio.run(valued_portfolios(settings)) if last_close else (),
        last_prices=contents.last_prices,
    )
    books = book_records(read_position_files(positions, reading).books, pnl, reading)

    async def send() -> Sent:
        async with open_admin(settings) as admin:
            if Topic.RETURNS not in await admin.topics():
                note(f"no service has used the prefix {settings.prefix} yet; creating its topics")
            topics = await admin.ensure_topics()
            if books:
                async with (
                    open_store(settings) as store,
                    open_publisher(settings, topics) as sender,
                ):
                    await apply_positions(Connections(settings, admin, sender, store, False), books)
            return await send_contents(settings, admin, contents, wait=wait, note=note)

    plan, refused = Sent(Plan(contents), []) if dry_run else asyncio.run(send())
    topic, groups = Topic.RETURNS.under(settings.prefix), DeadLetterGroups()
    sent = f"{plan.describe()} to {topic}"
    if books:
        sent += f", after {counted(len(books), 'record' if pnl else 'book')}"
        sent += " of books and P&L" if pnl else ""
    if as_json:
        counts = {
            "records": len(plan),
            "instruments": len(contents.instruments),
            "books": len(books),
        }
        print_json({"topic": topic, **counts, "refused": None if refused is None else len(refused)})
    elif dry_run:
        note(f"Would send {sent}.")
    else:
        print(f"Sent {sent}.")
    if refused is None and wait:
        note(
            "The service may not have applied them yet; "
            "`varstream dead-letters` lists any that it refuses."
        )
    for letter in refused or ():
        groups.add(letter)
    for group in groups.rows():
        first, count = group["example"], counted(group["count"], "record")
        note(f"refused {count}, first of {first['key']}: {first['cause']}")
    if contents.tables and any(letter.reason is Reason.TOO_LATE for letter in refused or ()):
        raise UserError(
            "some records came too late, so the service's history differs from the files; "
            "the lines above say what to do"
        )
