"""`varstream tail`."""

from typing import Annotated

from typer import Argument, Option

from varstream.cli import options
from varstream.messages.topics import Topic


def tail(
    topic: Annotated[Topic, Argument(metavar="TOPIC", help=f"One of {', '.join(Topic)}.")],
    lines: Annotated[
        int, Option("--lines", "-n", min=0, metavar="N", help="Start with the last N messages.")
    ] = 10,
    from_beginning: Annotated[
        bool, Option("--from-beginning", help="Start with the oldest message that the topic holds.")
    ] = False,
    follow: Annotated[bool, Option(help="Wait for new messages until Ctrl-C.")] = True,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Show a topic's latest messages, and follow new ones.

    Each message takes one line. See docs/messages.md.

    \b
    Examples:
      varstream tail alerts
      varstream tail forecasts --from-beginning --no-follow --json
    """
    import asyncio
    import logging
    import sys

    from varstream.reports.terminal import message_lines
    from varstream.runtime.kafka.reader import tail_topic
    from varstream.runtime.logs import configure_logging, log
    from varstream.settings.service import load_settings
    from varstream.stages.core.records import UnreadableBatch

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)

    async def show() -> None:
        async for records in tail_topic(settings, topic, None if from_beginning else lines, follow):
            for record in records:
                if isinstance(record, UnreadableBatch):
                    log(logging.WARNING, record.cause, topic=topic.under(settings.prefix))
                elif as_json:
                    sys.stdout.buffer.write(message_lines.as_json(record.value) + b"\n")
                else:
                    print(message_lines.describe(topic, record.value))
            sys.stdout.flush()

    asyncio.run(show())
