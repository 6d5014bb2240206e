"""Past forecasts on the embedded broker, which loses its topics when it stops.

On that broker each commit of the backtester also stores the forecasts that it has read, so that
they can still be exported after a restart. A start drops the oldest beyond `MOST_BYTES`.
"""

from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

import cramjam
from msgspec import msgpack

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.redis.store import Store
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.stages.core.records import Record
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Changes

MOST_BYTES = 256 << 20
"""Of all partitions together, compressed."""

_TABLE = "forecast-archive"
_OWN = f'{{"id":"{OWN_SOURCE}/'.encode()

KeysAndValues = list[tuple[bytes, bytes]]
_decode = msgpack.Decoder(KeysAndValues).decode


class _Entry(NamedTuple):
    """The name of a field, which tells enough to choose among them without reading any."""

    commit: int
    forecasts: int
    size: int

    def __str__(self) -> str:
        return f"{self.commit}/{self.forecasts}/{self.size}"


def own_forecasts(records: Sequence[Record]) -> KeysAndValues:
    """Leave out the records of `forecasts` that other sources have published to be scored."""
    return [
        (each.key, each.value)
        for each in records
        if each.key and each.value and each.value.startswith(_OWN)
    ]


def entry(committed: StoredOffset, records: Sequence[Record]) -> Changes:
    """Return what the commit that applies these records of `forecasts` must store."""
    if not (forecasts := own_forecasts(records)):
        return {}
    value = bytes(cramjam.zstd.compress(msgpack.encode(forecasts), level=1))
    return {_TABLE: {str(_Entry(committed.commits, len(forecasts), len(value))): value}}


async def read(store: Store, partition: int, newest: int | None) -> AsyncIterator[KeysAndValues]:
    """Yield a partition's forecasts in their order: all, or at least the `newest` so many."""
    wanted, count = [], 0
    for each in await _newest_first(store, partition):
        if newest is not None and count >= newest:
            break
        wanted.append(each)
        count += each.forecasts
    for each in reversed(wanted):
        (value,) = await store.get(Role.BACKTESTER, partition, [(_TABLE, str(each))])
        if value:
            yield _decode(cramjam.zstd.decompress(value))


async def drop_oldest(connections: Connections) -> None:
    partitions = connections.publisher.topics[Topic.FORECASTS].partitions
    for partition in range(partitions):
        room, dropped = MOST_BYTES // partitions, []
        for each in await _newest_first(connections.store, partition):
            if room <= 0:
                dropped.append(str(each))
            room -= each.size
        if dropped:
            await connections.store.delete(Role.BACKTESTER, partition, _TABLE, dropped)


async def _newest_first(store: Store, partition: int) -> list[_Entry]:
    fields = await store.fields(Role.BACKTESTER, partition, _TABLE)
    return sorted((_Entry(*map(int, field.split("/"))) for field in fields), reverse=True)
