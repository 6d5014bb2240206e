"""What keeps the stages in step across a restart of the embedded broker, which loses its topics.

On that broker a commit also stores the messages that another stage has yet to apply. They are
deleted once it has, and sent again by the next start if it has not.
"""

import asyncio
import zlib
from collections import defaultdict
from dataclasses import replace

import orjson

from varstream.messages.topics import Topic
from varstream.runtime.connections import Servers
from varstream.runtime.monitoring.lag import catch_up
from varstream.runtime.redis.stored_offset import Position
from varstream.runtime.retry import patiently
from varstream.runtime.roles import STAGES
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Changes

_TABLE = "outbox"
_INPUTS = {stage.source for stage in STAGES.values()}

Entries = dict[tuple[Role, int], list[str]]


def entry(position: Position, output: Output) -> Changes:
    """Return what the commit that reaches `position` must store."""
    rows = [
        (topic, key.decode(), value.decode(), timestamp, [(n, v.decode()) for n, v in headers])
        for topic in _INPUTS & output.messages.keys()
        for key, value, timestamp, headers in output.messages[topic]
    ]
    return {_TABLE: {str(position.commits): zlib.compress(orjson.dumps(rows), 1)}} if rows else {}


def _messages(value: bytes) -> dict[Topic, list[Outgoing]]:
    messages = defaultdict(list)
    for topic, key, text, timestamp, headers in orjson.loads(zlib.decompress(value)):
        encoded = [(name, header.encode()) for name, header in headers]
        messages[Topic(topic)].append(Outgoing(key.encode(), text.encode(), timestamp, encoded))
    return messages


async def resume(servers: Servers) -> None:
    """Send again what later stages may lack, and move the stored state to the new, empty logs."""
    store = servers.store
    for role, stage in STAGES.items():
        log = servers.publisher.logs[stage.source]
        for partition, old in (await store.positions(role, range(log.partitions))).items():
            table = await store.table(role, partition, _TABLE)
            for commit in sorted(table, key=int):
                await servers.publisher.publish(_messages(table[commit]))
            new = replace(old, log=log.id, offset=0, commits=old.commits + 1, marks={})
            await store.commit(role, partition, old, new, {})


async def entries(servers: Servers) -> Entries:
    return {
        (role, partition): fields
        for role, stage in STAGES.items()
        for partition in range(servers.publisher.logs[stage.source].partitions)
        if (fields := await servers.store.fields(role, partition, _TABLE))
    }


async def trim(servers: Servers) -> None:
    """Wait until the entries that are stored now have been applied, and delete them."""
    if sent := await entries(servers):
        await catch_up(servers, list(Role))
        for (role, partition), fields in sent.items():
            await servers.store.delete(role, partition, _TABLE, fields)


async def keep_trimmed(servers: Servers) -> None:
    while True:
        await asyncio.sleep(1)
        await patiently(lambda: trim(servers))
