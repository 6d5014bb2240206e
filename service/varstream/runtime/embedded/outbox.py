"""What keeps the stages in step across a restart of the embedded broker, which loses its topics.

On that broker a commit also stores the messages that another stage has yet to apply. They are
deleted once it has, and sent again by the next start if it has not.
"""

import asyncio
import zlib
from collections import defaultdict
from dataclasses import replace

import orjson
from msgspec.structs import astuple

from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.monitoring.lag import catch_up
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.retry import retry_until_available
from varstream.runtime.roles import STAGES
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Changes

_TABLE = "outbox"
_INPUTS = {stage.source for stage in STAGES.values()}

Entries = dict[tuple[Role, int], list[str]]


def entry(committed: StoredOffset, output: Output) -> Changes:
    """Return what the commit that reaches `position` must store."""
    rows = [
        (topic, key.decode(), value.decode(), timestamp, [(n, v.decode()) for n, v in headers])
        for topic in _INPUTS & output.messages.keys()
        for key, value, timestamp, headers in map(astuple, output.messages[topic])
    ]
    return {_TABLE: {str(committed.commits): zlib.compress(orjson.dumps(rows), 1)}} if rows else {}


def _messages(value: bytes) -> dict[Topic, list[Outgoing]]:
    messages = defaultdict(list)
    for topic, key, text, timestamp, headers in orjson.loads(zlib.decompress(value)):
        encoded = [(name, header.encode()) for name, header in headers]
        messages[Topic(topic)].append(Outgoing(key.encode(), text.encode(), timestamp, encoded))
    return messages


async def resume(connections: Connections) -> None:
    """Send again what later stages may lack, and move the stored state to the new, empty logs."""
    store = connections.store
    for role, stage in STAGES.items():
        log = connections.publisher.topics[stage.source]
        for partition, old in (await store.stored_offsets(role, range(log.partitions))).items():
            table = await store.table(role, partition, _TABLE)
            for commit in sorted(table, key=int):
                await connections.publisher.publish(_messages(table[commit]))
            new = replace(old, topic_id=log.id, offset=0, commits=old.commits + 1, marks={})
            await store.commit(role, partition, old, new, {})


async def entries(connections: Connections) -> Entries:
    return {
        (role, partition): fields
        for role, stage in STAGES.items()
        for partition in range(connections.publisher.topics[stage.source].partitions)
        if (fields := await connections.store.fields(role, partition, _TABLE))
    }


async def trim(connections: Connections) -> None:
    """Wait until the entries that are stored now have been applied, and delete them."""
    if sent := await entries(connections):
        await catch_up(connections, list(Role))
        for (role, partition), fields in sent.items():
            await connections.store.delete(role, partition, _TABLE, fields)


async def keep_trimmed(connections: Connections) -> None:
    while True:
        await asyncio.sleep(1)
        await retry_until_available(lambda: trim(connections))
