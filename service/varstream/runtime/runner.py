"""The runner, which joins any stage to Kafka and Redis and owns the order of a commit.

For each batch of one partition:

1. drop the records below the offset that Redis holds, which is the authority;
2. run the step;
3. publish its messages, and wait for every acknowledgement;
4. write the changed state and the next offset in one call that first checks the old position.

A crash before 4 repeats the batch from the same state, which gives the same messages. After a
failed check or an unclear reply from Kafka, memory is not trusted and the state is loaded again.
So state changes exactly once, and messages arrive at least once.
"""

import asyncio
import logging
import time
from bisect import bisect_left
from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, takewhile
from operator import attrgetter

from varstream.messages.dead_letters import Reason
from varstream.runtime.coalescing import Coalescer
from varstream.runtime.connections import Connections
from varstream.runtime.embedded import archive, outbox
from varstream.runtime.kafka.admin import TopicInfo
from varstream.runtime.kafka.batch import Batch
from varstream.runtime.logs import log
from varstream.runtime.monitoring.lag import Progress, offset_error, progress_of
from varstream.runtime.monitoring.latest_cache import Entry, LatestCache, ParsedTable
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.monitoring.portfolios import Status
from varstream.runtime.redis.migration import migrate
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.retry import gather_or_cancel, retry_until_available
from varstream.runtime.roles import STAGES
from varstream.runtime.schedulers.base import Scheduler
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Output, Record
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS, Changes, Tables

_IDLE_CHECK = 2.0  # seconds between looks at whether Redis still agrees with an idle partition
_STEP = 1.0  # seconds, after which a step takes no more records, so that a stop need not wait long
_TURN = 2.0  # seconds, after which the rest of a batch is fetched again, so a rebalance can run
_WITH_OTHERS = 0.025  # seconds that a step's messages may wait for other partitions' steps

_Job = tuple[Partition, Sequence[Record]]
_Stepped = tuple[Output, Changes]


@dataclass
class OwnedPartition:
    """A partition's state in memory."""

    partition: Partition
    committed: StoredOffset
    stored: bool
    """False until the first commit."""
    latest: LatestCache
    statuses: ParsedTable[Status] = field(default_factory=lambda: ParsedTable({}, Status.of))
    """Of its portfolios."""
    busy: bool = False
    """True while the state is ahead of its position."""
    checked: float = field(default_factory=time.monotonic)
    """When Redis was last seen to agree."""

    @property
    def in_redis(self) -> StoredOffset | None:
        return self.committed if self.stored else None


class Runner:
    def __init__(
        self,
        role: str,
        connections: Connections,
        scheduler: Scheduler,
        metrics: Metrics,
        steps: Executor,
    ) -> None:
        """Steps run in `steps`, so that probes and scrapes are answered during a long one."""
        self.role = role
        self._connections = connections
        self.topic, self.log = self._input()
        self.assigned: frozenset[int] | None = None
        """None until the worker has joined its group."""
        self.owned: dict[int, OwnedPartition] = {}
        self.last_commit = time.monotonic()
        self.outage: str | None = None
        """Why records wait, if it is for a server other than Kafka and Redis."""
        self._scheduler = scheduler
        self._metrics = metrics
        self._steps = steps
        self._step: Coalescer[_Job, _Stepped | None] = Coalescer(
            lambda jobs: asyncio.get_running_loop().run_in_executor(steps, _step_some, jobs)
        )
        self._next_warning = 0.0

    def _input(self) -> tuple[str, TopicInfo]:
        """Return the name of the topic that is read, and its id and partition count."""
        source, connections = STAGES[Role(self.role)].source, self._connections
        return source.under(connections.settings.prefix), connections.publisher.topics[source]

    async def progress(self) -> dict[int, Progress]:
        return await progress_of(self._connections, Role(self.role))

    def assign(self, partitions: Collection[int]) -> None:
        if self.assigned != frozenset(partitions):
            numbers = ",".join(map(str, sorted(partitions)))
            log(logging.INFO, "assigned", role=self.role, partitions=numbers)
        self.assigned = frozenset(partitions)
        self.owned = {index: owned for index, owned in self.owned.items() if index in partitions}

    def latest_entries(self) -> list[Entry] | None:
        """Return the newest figures of all assigned partitions, or None while some are loading."""
        owned = self.owned.copy()  # a scrape calls this from another thread
        if self.assigned != owned.keys():
            return None
        return [entry for each in owned.values() for entry in each.latest.entries()]

    async def process(self, batches: Sequence[Batch]) -> dict[int, int]:
        """Apply one fetch, and return the offset at which each partition must go on."""
        batches = [batch for batch in batches if batch.partition in (self.assigned or ())]
        offsets = await gather_or_cancel(
            retry_until_available(partial(self._process, batch)) for batch in batches
        )
        return {batch.partition: offset for batch, offset in zip(batches, offsets, strict=True)}

    async def _process(self, batch: Batch) -> int:
        turn_ends = time.monotonic() + _TURN
        while True:
            owned = await self._own(batch)
            offset = owned.committed.offset
            if batch.start is None or batch.end is None or not batch.start <= offset < batch.end:
                break
            records = batch.records[bisect_left(batch.records, offset, key=attrgetter("offset")) :]
            if await self._apply(owned, records, batch.end):
                offset = owned.committed.offset
                if offset == batch.end or time.monotonic() > turn_ends:
                    break
            else:
                moved = "the offset stored in Redis has changed; reloading the partition"
                log(logging.INFO, moved, role=self.role, partition=batch.partition)
        await self._scheduler.tick(owned.partition, offset)
        return offset

    async def _apply(self, owned: OwnedPartition, records: Sequence[Record], end: int) -> bool:
        """Step, publish and commit as many records as one step takes. False if the check fails."""
        owned.busy = True  # and it stays so if anything below fails
        began = time.monotonic()
        while not (stepped := await self._step((owned.partition, records))):
            pass
        output, changes = stepped
        if oversized := await self._publish(output):
            output.dead_letters[Reason.TOO_LARGE] += oversized
        taken = output.outcomes.total()
        offset = records[taken].offset if taken < len(records) else end
        if not await self._commit(owned, offset, records[:taken], output, changes):
            return False
        if output.dead_letters and time.monotonic() >= self._next_warning:
            self._next_warning, reasons = time.monotonic() + 60, ",".join(output.dead_letters)
            refused = "records were refused; see `varstream dead-letters`"
            log(logging.WARNING, refused, role=self.role, reasons=reasons)
        timestamps = [record.timestamp for record in records[:taken]]
        self._metrics.count_batch(self.role, output, time.monotonic() - began, timestamps)
        return True

    async def _publish(self, output: Output) -> int:
        """Return how many forwarded records were too large, and became dead letters instead."""
        return await self._connections.publisher.publish(output.messages)

    async def _commit(
        self,
        owned: OwnedPartition,
        offset: int,
        applied: Sequence[Record],
        output: Output,
        changes: Changes,
    ) -> bool:
        index, old = owned.partition.index, owned.committed
        new = StoredOffset(
            old.topic_id, old.partitions, offset, old.commits + 1, {**owned.partition.marks}
        )
        if self._connections.embedded_broker and self.role in STAGES:
            changes |= outbox.entry(new, output)
            if self.role == Role.BACKTESTER:
                changes |= archive.entry(new, applied)
        # Safe to repeat: after a write whose reply was lost, the check fails.
        write = partial(
            self._connections.store.commit, self.role, index, owned.in_redis, new, changes
        )
        if not await retry_until_available(write):
            return False
        owned.latest.update(changes.get(LATEST, {}))
        owned.statuses.update(changes.get(PORTFOLIO_STATUS, {}))
        owned.committed, owned.stored, owned.busy = new, True, False
        owned.checked = self.last_commit = time.monotonic()
        return True

    async def _own(self, batch: Batch) -> OwnedPartition:
        """Return the partition's state, loaded again if there is reason to doubt it."""
        index = batch.partition
        owned = self.owned.get(index)
        starts = bool(batch.records) and not (owned and owned.stored)
        if owned and not owned.busy and not starts:
            in_step = batch.start == owned.committed.offset
            if in_step and time.monotonic() - owned.checked < _IDLE_CHECK:
                return owned
            if owned.in_redis == await self._connections.store.stored_offset(self.role, index):
                owned.checked = time.monotonic()
                return owned
        owned = await self._load(index, starts)
        self._scheduler.forget(index)
        await self._scheduler.tick(owned.partition, owned.committed.offset)  # before it is ready
        if index in (self.assigned or ()):
            self.owned[index] = owned
        return owned

    async def _read(self, index: int) -> tuple[StoredOffset | None, Tables]:
        store, names = self._connections.store, {*STAGES[Role(self.role)].tables, LATEST}
        while True:
            await migrate(store, Role(self.role), index, self._steps)
            stored, tables = await store.load(self.role, index, names)
            if not (stored and stored.needs_migration):
                return stored, tables

    async def _load(self, index: int, starts: bool) -> OwnedPartition:
        """`starts` if a step will follow, which may be the partition's first."""
        stage, settings = STAGES[Role(self.role)], self._connections.settings
        stored, tables = await self._read(index)
        watermarks = (await self._connections.admin.watermarks(stage.source))[index]
        committed = stored or StoredOffset(self.log.id, self.log.partitions, watermarks.start)
        if problem := committed.mismatch(self.log, watermarks):
            raise offset_error(self.topic, index, problem, settings.prefix)
        if not stored and watermarks.start:
            message = "starting without the records that the topic has already deleted"
            log(
                logging.WARNING,
                message,
                topic=self.topic,
                partition=index,
                deleted=watermarks.start,
            )
        final = starts or stored is not None
        tables = {**tables, **await self._scheduler.starting_state(tables, final=final)}
        state = await asyncio.get_running_loop().run_in_executor(
            self._steps, stage, settings, tables
        )
        partition = Partition(
            state, self.topic, index, self.log.partitions, self.log.id, {**committed.marks}
        )
        latest = LatestCache(tables[LATEST])
        statuses = ParsedTable(tables.get(PORTFOLIO_STATUS, {}), Status.of)
        return OwnedPartition(partition, committed, stored is not None, latest, statuses)


def _step_some(jobs: Sequence[_Job]) -> list[_Stepped | None]:
    """Give None for the jobs that must ask again."""
    ends = time.monotonic() + _WITH_OTHERS
    return [
        _step(*jobs[0]),
        *(_step(*job) if time.monotonic() < ends else None for job in jobs[1:]),
    ]


def _step(partition: Partition, records: Sequence[Record]) -> _Stepped:
    ends = time.monotonic() + _STEP
    in_time = takewhile(lambda _: time.monotonic() < ends, records[1:])
    return partition.step(chain(records[:1], in_time)), partition.stage.take_changes()
