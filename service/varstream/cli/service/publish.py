"""`varstream publish`."""

from typing import Annotated

from typer import Option

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError


@reads_files
def publish(
    files: Files,
    positions: options.Positions = None,
    pnl: options.Pnl = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only say what the files hold; send nothing.")
    ] = False,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Send files to the returns topic, in time order. Sending them again is harmless."""
    import asyncio

    from varstream.cli.io import note, print_json, read_books, read_files
    from varstream.files.error_text import counted
    from varstream.messages.topics import Topic
    from varstream.reports.terminal.style import progress_bar
    from varstream.runtime.connections import Connections
    from varstream.runtime.kafka.admin import open_admin
    from varstream.runtime.kafka.producer import open_publisher
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.operations.publish_positions import apply_positions
    from varstream.runtime.redis.store import open_store
    from varstream.settings.service import load_settings

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    if not (files.paths or positions or pnl):
        raise UserError(
            "there is nothing to send; give a FILE of prices or returns, --positions or --pnl"
        )
    books = read_books(positions, pnl, files)
    contents = read_files(files, settings, in_full=dry_run)
    returns, total = contents.records(), len(contents)

    async def send() -> None:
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
        async with open_publisher(settings, topics) as publisher:
            with progress_bar() as bar:
                task = bar.add_task("publishing", total=total)
                async for count in publisher.publish_all(Topic.RETURNS, returns):
                    bar.advance(task, count)

    if not dry_run:
        asyncio.run(send())
    topic = Topic.RETURNS.under(settings.prefix)
    nouns = {"bar" if each.is_intraday else "close" for each in contents.tables}
    sent = counted(total, nouns.pop() if len(nouns) == 1 and not contents.recordings else "record")
    sent += f" to {topic}"
    if books:
        sent += f", after {counted(len(books), 'record' if pnl else 'book')}"
        sent += " of books and P&L" if pnl else ""
    if as_json:
        print_json(
            {
                "topic": topic,
                "records": total,
                "instruments": len(contents.instruments),
                "books": len(books),
            }
        )
    elif dry_run:
        note(f"Would send {sent}.")
    else:
        print(f"Sent {sent}.")
