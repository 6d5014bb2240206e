"""Making a history for a service that has run without one, as release 0.1.0 did."""

from collections.abc import Sequence

from varstream.messages.topics import Topic
from varstream.runtime.configuration.history import Version
from varstream.runtime.connections import Connections
from varstream.runtime.kafka.admin import Watermarks
from varstream.runtime.kafka.reader import read
from varstream.stages.core import logged_config
from varstream.stages.core.roles import Role

_RECENT = 1_000_000  # applied records that are searched, so that a long topic delays no upgrade


async def recover_history(connections: Connections, origin: Sequence[Version]) -> list[Version]:
    """Return the settings that took effect, oldest first. `origin` has those of the first record.

    A record that the forecaster passed over is left out, so its file still counts as new.
    """
    stored = await _in_redis(connections)
    if not (origin or stored):
        return []
    stored.sort(key=lambda each: each.logged.precedence)
    history: list[Version] = []
    reached = (-1, -1)
    for each in [*origin[:1], *await _in_returns(connections), *stored]:
        if each.logged.precedence > reached:
            reached = each.logged.precedence
            if not history or each.settings != history[-1].settings:
                history.append(_numbered(each, len(history) + 1))
    return history


def _numbered(found: Version, number: int) -> Version:
    fields = {"version": number, "replaces": number - 1, "source": "recovered"}
    return Version(found.entry.model_copy(update=fields), found.config, found.settings)


async def _in_redis(connections: Connections) -> list[Version]:
    field = logged_config.TABLE, logged_config.CURRENT
    values = {
        (await connections.store.get(Role.FORECASTER, index, [field]))[0]
        for index in range(connections.publisher.topics[Topic.RETURNS].partitions)
    }
    return [version for value in values if (version := Version.decode(value))]


async def _in_returns(connections: Connections) -> list[Version]:
    """Every change went to every partition, so it is enough to read the shortest."""
    watermarks = await connections.admin.watermarks(Topic.RETURNS)
    index = min(watermarks, key=lambda index: watermarks[index].end - watermarks[index].start)
    start, end = watermarks[index]
    stored = await connections.store.stored_offset(Role.FORECASTER, index)
    wanted = {index: Watermarks(max(start, stored.offset - _RECENT if stored else 0), end)}
    return [
        version
        async for records in read(connections.settings, Topic.RETURNS, wanted)
        for record in records
        if logged_config.is_config(record) and (version := Version.decode(record.value))
    ]
