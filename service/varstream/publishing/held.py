"""Instruments as the service will hold them once it has applied its topic.

That is their state in Redis, taken through those of their records that still wait. So it is right
whether the service is behind, stopped or yet to start.
"""

from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import suppress
from operator import attrgetter

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.configuration.history import accepted
from varstream.runtime.configuration.origins import HISTORY_KEY, Origins
from varstream.runtime.kafka.admin import KafkaAdmin, Watermarks
from varstream.runtime.kafka.reader import read
from varstream.runtime.redis.store import Store
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.settings.service import Settings
from varstream.stages.core import logged_config
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Record
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.core.stage import Tables
from varstream.stages.forecaster import storage
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.stage import Forecaster

_AT_ONCE = 100  # instruments, of up to 50 KB each
_MOST_WAITING = 1_000_000  # records in the partitions that are read


async def held_instruments(
    settings: Settings, admin: KafkaAdmin, store: Store | None, names: Collection[str]
) -> AsyncIterator[tuple[str, Instrument]]:
    """Yield those that the service knows. Without a store, the whole topic is read."""
    topic, by_partition = await admin.existing(Topic.RETURNS), defaultdict(list)
    for name in names:
        by_partition[partition_of(name.encode(), topic.partitions)].append(name)
    # Read before the states. Records that a state has applied meanwhile end the same a second time.
    stored = await store.stored_offsets(Role.FORECASTER, by_partition) if store else {}
    stored = {index: each for index, each in stored.items() if _is_usable(each, topic.id)}
    watermarks = await admin.watermarks(Topic.RETURNS)
    waiting = {n: _unapplied(stored.get(n), watermarks[n]) for n in by_partition}
    if (count := sum(end - start for start, end in waiting.values())) > _MOST_WAITING:
        raise UserError(
            f"{count:,} records of the topic have yet to be applied; let the service catch up"
        )
    unstarted = await _starting_state(settings, admin, topic.id) if waiting.keys() - stored else {}
    for index, own in by_partition.items():
        records = await _records_by_key(settings, index, waiting[index], own)
        for start in range(0, len(own), _AT_ONCE):
            some, committed = own[start : start + _AT_ONCE], stored.get(index)
            tables = await _read_states(store, index, some) if store and committed else unstarted
            forecaster = Forecaster(settings, tables)
            marks = dict(committed.marks) if committed else {}
            partition = Partition(forecaster, "", index, topic.partitions, topic.id, marks)
            keys = [logged_config.KEY, *(name.encode() for name in some)]
            due = sorted((each for key in keys for each in records[key]), key=attrgetter("offset"))
            while due:
                del due[: partition.step(due).outcomes.total()]
            for name in some:
                if instrument := forecaster.instrument(name):
                    yield name, instrument


async def _starting_state(settings: Settings, admin: KafkaAdmin, topic_id: str) -> Tables:
    """Return the logged settings with which a worker would begin the topic, if there are any."""
    origins = Origins(settings, admin)
    with suppress(UserError):  # the command has already warned that it uses its own
        await origins.read_new()
    found = [*origins.under(topic_id.encode()), *accepted(origins.under(HISTORY_KEY))[-1:]]
    return found[0].logged.as_tables() if found else {}


def _is_usable(stored: StoredOffset, topic_id: str) -> bool:
    """Another deployment's Redis must not pass for this one's, or rows would go unsent."""
    return stored.topic_id == topic_id and not stored.needs_migration


def _unapplied(stored: StoredOffset | None, bounds: Watermarks) -> Watermarks:
    offset = stored.offset if stored else 0
    return Watermarks(min(max(offset, bounds.start), bounds.end), bounds.end)


async def _records_by_key(
    settings: Settings, partition: int, bounds: Watermarks, names: Sequence[str]
) -> defaultdict[bytes, list[Record]]:
    """Return these instruments' records, and the changes of configuration."""
    wanted, found = {name.encode() for name in names}, defaultdict(list)
    async for records in read(settings, Topic.RETURNS, {partition: bounds}):
        for record in records:
            if (key := record.key or b"").startswith(logged_config.KEY):
                found[logged_config.KEY].append(record)
            elif key in wanted:
                found[key].append(record)
    return found


async def _read_states(store: Store, partition: int, names: Sequence[str]) -> Tables:
    """A state names its pages, so read again until one reply has all that its states name."""
    wanted = {(storage.STATES, name) for name in names}
    while True:
        fields = sorted(wanted)
        values = zip(fields, await store.get(Role.FORECASTER, partition, fields), strict=True)
        tables: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        for (table, field), value in values:
            if value is not None:
                tables[table][field] = value
        for name, state in tables[storage.STATES].items():
            wanted.update(storage.fields_of(name, state))
        if len(wanted) == len(fields):
            config = await store.table(Role.FORECASTER, partition, logged_config.TABLE)
            return {**tables, logged_config.TABLE: config}
