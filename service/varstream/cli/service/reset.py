"""`varstream reset`."""

from typing import Annotated

from typer import Argument

from varstream.cli import options
from varstream.errors import UserError


def reset(
    instruments: Annotated[
        list[str], Argument(metavar="INSTRUMENT...", help="The names of the instruments.")
    ],
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Make the service forget instruments and their history.

    Use it after a delisting, or before you publish a different history. See docs/feeds.md.

    \b
    Example:
      varstream reset WTI
    """
    import asyncio

    from varstream.cli.io import print_json
    from varstream.messages.topics import Topic
    from varstream.reports.terminal.message_lines import printable
    from varstream.runtime.kafka.admin import open_admin
    from varstream.runtime.kafka.producer import open_publisher
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.monitoring.lag import read_progress
    from varstream.runtime.redis.store import open_store
    from varstream.settings.service import load_settings
    from varstream.stages.core.roles import Role
    from varstream.stages.core.routing import partition_of
    from varstream.stages.forecaster.stage import action_record
    from varstream.stages.forecaster.storage import CHECKPOINTS

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    names = list(dict.fromkeys(instruments))

    async def send() -> None:
        async with open_admin(settings) as admin, open_store(settings) as store:
            topic = await admin.existing(Topic.RETURNS)
            progress = await read_progress(admin, store, Role.FORECASTER, topic, settings.prefix)
            for name in names:
                index = partition_of(name.encode(errors="replace"), topic.partitions)
                if await store.get(Role.FORECASTER, index, [(CHECKPOINTS, name)]) == [None]:
                    lag = sum(each.lag for each in progress.values())
                    advice = f"wait for the forecaster, which is {lag:,} records behind"
                    raise UserError(
                        f"there is no instrument {name!r}, so nothing was reset; "
                        + (advice if lag else "`varstream status` lists them")
                    )
        async with open_publisher(settings, {Topic.RETURNS: topic}) as publisher:
            await publisher.publish({Topic.RETURNS: [action_record(n, "reset") for n in names]})

    asyncio.run(send())
    if as_json:
        print_json({"reset": names})
    else:
        print(printable(f"Sent a reset for {', '.join(names)}."))
