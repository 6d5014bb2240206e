"""Reading and changing the risk settings from a command."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.configuration.history import Version
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.configuration.origins import history_in_kafka
from varstream.runtime.connections import Connections
from varstream.runtime.kafka.admin import open_admin
from varstream.runtime.kafka.producer import open_publisher
from varstream.runtime.redis.store import open_store
from varstream.settings.service import Settings
from varstream.stages.config.risk import RiskConfig


async def read_history(settings: Settings) -> list[Version]:
    async with _open_log(settings, create_topics=False) as config_log:
        return config_log.history


async def apply_settings(settings: Settings, expected: int | None) -> tuple[list[Version], bool]:
    """Put the risk settings in force. Return the history up to them, and whether they are new.

    `expected` is the version that must be in force until then, if the caller cares.
    """
    async with _open_log(settings, create_topics=True) as config_log:
        before = config_log.latest
        number = before.number if before else 0
        if before and before.settings == settings.logged():
            return config_log.history, False
        if expected not in (None, number):
            raise _changed_meanwhile(config_log)
        if not await config_log.append(settings, "config apply"):
            raise _changed_meanwhile(config_log)
        await config_log.send_to_stages()
        earlier = sum(each.number <= number for each in config_log.history)
        return config_log.history[: earlier + 1], True


def _changed_meanwhile(config_log: ConfigLog) -> UserError:
    latest = config_log.latest
    return UserError(
        f"nothing was applied, because version {latest.number if latest else 0} is in force now; "
        "check `varstream config diff`, and apply again"
    )


async def settings_in_force(settings: Settings, note: Callable[[str], None]) -> RiskConfig:
    """Return the logged risk settings, or the command's own where none can be read.

    It asks only Kafka, since a feed's machine may have no way to Redis.
    """
    try:
        async with open_admin(settings) as admin:
            history = await history_in_kafka(admin, settings)
    except UserError as error:
        note(f"warning: using this command's risk settings, and not the service's: {error}")
        return settings
    if not history:
        return settings
    latest = history[-1]
    if settings.names_risk_settings and settings.logged() != latest.settings:
        note(
            f"using version {latest.number} of the service's risk settings, and not the "
            "different ones given to this command; see `varstream config diff`"
        )
    return latest.config


@asynccontextmanager
async def _open_log(settings: Settings, *, create_topics: bool) -> AsyncIterator[ConfigLog]:
    async with open_admin(settings) as admin, open_store(settings) as store:
        if create_topics:
            topics = await admin.ensure_topics()
        else:
            await admin.existing(Topic.RETURNS)
            topics = await admin.topics()
        async with open_publisher(settings, topics) as publisher:
            config_log = ConfigLog(Connections(settings, admin, publisher, store, False))
            await config_log.load()
            yield config_log
