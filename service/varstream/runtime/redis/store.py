"""State in Redis: for each role and partition, one stored offset and a hash for each table."""

import struct
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from itertools import chain
from typing import Any

from redis.asyncio import RedisCluster

from varstream.errors import UserError
from varstream.runtime.coalescing import Coalescer
from varstream.runtime.redis.client import check_server, open_redis
from varstream.runtime.redis.errors import redis_errors
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.settings.service import Settings
from varstream.stages.core.stage import Appended, Changes, Tables, Writes

_SCAN = 2000  # fields in one reply, so that a large table never blocks the server

_SET, _APPEND, _DELETE = range(3)
_WRITE = struct.Struct("<BII")
"""What precedes each write's field and value: the operation, and the lengths of both."""

# For each partition, KEYS has the offset's key and then the tables. ARGV has the number of tables,
# the stored offset that is expected, the new one, and then all writes to each table as one string.
# A script that fails is not rolled back, so the offset says "torn" until the commit is complete.
_COMMIT = """
local function write(table, writes)
    local at = 1
    while at <= #writes do
        local operation, field_length, length, start = struct.unpack('<BI4I4', writes, at)
        at = start + field_length + length
        local field = writes:sub(start, start + field_length - 1)
        local value = writes:sub(start + field_length, at - 1)
        if operation == 2 then
            redis.call('HDEL', table, field)
        else
            if operation == 1 then value = redis.call('HGET', table, field) .. value end
            redis.call('HSET', table, field, value)
        end
    end
end

local written, key, at = {}, 1, 1
while key <= #KEYS do
    local offset, tables = KEYS[key], tonumber(ARGV[at])
    local agrees = (redis.call('GET', offset) or '') == ARGV[at + 1]
    if agrees then
        redis.call('SET', offset, 'torn')
        for table = 1, tables do write(KEYS[key + table], ARGV[at + 2 + table]) end
        redis.call('SET', offset, ARGV[at + 2])
    end
    written[#written + 1], key, at = agrees and 1 or 0, key + 1 + tables, at + 3 + tables
end
return written
"""

_PROBE = """
redis.call('HDEL', KEYS[1], '')
redis.call('SET', KEYS[1], '', 'XX')
redis.call('HSET', KEYS[1], '', '')
return redis.call('HDEL', KEYS[1], '')
"""
_GET = """
local values = {}
for index, key in ipairs(KEYS) do values[index] = redis.call('HGET', key, ARGV[index]) end
return values
"""


class Store:
    def __init__(self, redis: Any, settings: Settings) -> None:
        self._redis = redis
        self._prefix = settings.prefix
        self._address = settings.redis_address
        self._commit = redis.register_script(_COMMIT)
        self._get = redis.register_script(_GET)
        self._write_with_others = Coalescer(self._write)

    def _key(self, role: str, partition: int, name: str) -> str:
        """The braces put a partition's keys in one slot of a cluster, as a script needs."""
        return f"{self._prefix}:{{{role}:{partition}}}:{name}"

    async def check(self) -> None:
        """Refuse a server that may drop state, or a user who could make only half of a commit."""
        await check_server(self._redis, self._address)
        with redis_errors(self._address):
            await self._redis.eval(_PROBE, 1, self._key("probe", 0, "rights"))

    async def stored_offsets(self, role: str, partitions: Iterable[int]) -> dict[int, StoredOffset]:
        """Return the stored offset of each partition that has one."""
        partitions = list(partitions)
        pipeline = self._redis.pipeline(transaction=False)
        for partition in partitions:
            pipeline.get(self._key(role, partition, "position"))
        with redis_errors(self._address):
            values = await pipeline.execute()
        if b"torn" in values:
            keys = self._key(role, partitions[values.index(b"torn")], "*")
            raise UserError(
                f"Redis failed in the middle of a write to {keys}; delete those keys, and their "
                "state is rebuilt from the topics"
            )
        return {
            partition: StoredOffset.decode(value)
            for partition, value in zip(partitions, values, strict=True)
            if value
        }

    async def stored_offset(self, role: str, partition: int) -> StoredOffset | None:
        return (await self.stored_offsets(role, [partition])).get(partition)

    async def table(self, role: str, partition: int, name: str) -> dict[str, bytes]:
        fields = self._redis.hscan_iter(self._key(role, partition, name), count=_SCAN)
        with redis_errors(self._address):
            return {field.decode(): value async for field, value in fields}

    async def get(
        self, role: str, partition: int, fields: Sequence[tuple[str, str]]
    ) -> list[bytes | None]:
        """Return fields, each given with its table, as they are at one moment."""
        keys = [self._key(role, partition, table) for table, _ in fields]
        names = [field.encode(errors="replace") for _, field in fields]
        with redis_errors(self._address):
            return [value or None for value in await self._get(keys, names)]

    async def load(
        self, role: str, partition: int, tables: Iterable[str]
    ) -> tuple[StoredOffset | None, Tables]:
        """Return the stored offset and the tables as of it, even while another worker writes."""
        while True:
            committed = await self.stored_offset(role, partition)
            stored = {name: await self.table(role, partition, name) for name in tables}
            if committed == await self.stored_offset(role, partition):
                break
        if committed is None and any(stored.values()):
            raise UserError(
                f"Redis has state under {self._key(role, partition, '*')} but has lost its "
                f"position; delete the keys {self._prefix}:* to rebuild from the topics, and set "
                "maxmemory-policy to noeviction"
            )
        return committed, stored

    async def commit(
        self,
        role: str,
        partition: int,
        old: StoredOffset | None,
        new: StoredOffset,
        changes: Changes,
    ) -> bool:
        """Write the changes and the new offset at once, if the stored offset is still `old`."""
        changes = {table: fields for table, fields in changes.items() if fields}
        keys = [self._key(role, partition, name) for name in ("position", *changes)]
        arguments: list[Any] = [len(changes), old.encode() if old else b"", new.encode()]
        arguments += map(_pack, changes.values())
        if isinstance(self._redis, RedisCluster):  # where a script's keys must share a slot
            return bool((await self._write([(keys, arguments)]))[0])
        return bool(await self._write_with_others((keys, arguments)))

    async def _write(self, commits: Sequence[tuple[list[str], list[Any]]]) -> Sequence[int]:
        keys, arguments = ([*chain(*each)] for each in zip(*commits, strict=True))
        with redis_errors(self._address):
            written: list[int] = await self._commit(keys, arguments)
        return written

    async def put(self, role: str, partition: int, table: str, fields: dict[Any, bytes]) -> None:
        """Write fields that no stage reads."""
        with redis_errors(self._address):
            await self._redis.hset(self._key(role, partition, table), mapping=fields)

    async def delete(self, role: str, partition: int, table: str, fields: list[str]) -> None:
        """Delete fields that no stage reads."""
        with redis_errors(self._address):
            await self._redis.hdel(self._key(role, partition, table), *fields)

    async def fields(self, role: str, partition: int, table: str) -> list[str]:
        with redis_errors(self._address):
            fields: list[Any] = await self._redis.hkeys(self._key(role, partition, table))
        return [field.decode() for field in fields]


def _pack(writes: Writes) -> bytes:
    """One long argument costs both client and server far less than thousands of short ones."""
    parts: list[bytes] = []
    for name, value in writes.items():
        operation = _DELETE if value is None else _APPEND if type(value) is Appended else _SET
        field, value = name.encode(), value or b""
        parts += _WRITE.pack(operation, len(field), len(value)), field, value
    return b"".join(parts)


@asynccontextmanager
async def open_store(settings: Settings) -> AsyncIterator[Store]:
    async with open_redis(settings) as redis:
        yield Store(redis, settings)
