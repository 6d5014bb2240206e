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

from varstream.runtime.coalescing import Gathering
from varstream.runtime.connections import Servers
from varstream.runtime.embedded import outbox
from varstream.runtime.kafka.batch import Batch
from varstream.runtime.logs import log
from varstream.runtime.monitoring.lag import refusal
from varstream.runtime.monitoring.latest_cache import Board, Entry
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.redis.stored_offset import Position
from varstream.runtime.retry import patiently, together
from varstream.runtime.roles import STAGES
from varstream.runtime.schedulers.base import Clerk
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Output, Record
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import LATEST, Changes

_IDLE_CHECK = 2.0  # seconds between looks at whether Redis still agrees with an idle partition
_STEP = 1.0  # seconds, after which a step takes no more records, so that a stop need not wait long
_TURN = 2.0  # seconds, after which the rest of a batch is fetched again, so a rebalance can run
_WITH_OTHERS = 0.005  # seconds that a step's messages may wait for other partitions' steps

_Job = tuple[Partition, Sequence[Record]]
_Stepped = tuple[Output, Changes]


@dataclass
class Held:
    """A partition's state in memory."""

    partition: Partition
    position: Position
    stored: bool
    """False until the first commit."""
    board: Board
    busy: bool = False
    """True while the state is ahead of its position."""
    moved: float = field(default_factory=time.monotonic)
    """When it was loaded or last committed."""
    checked: float = field(default_factory=time.monotonic)
    """When Redis was last seen to agree."""

    @property
    def in_redis(self) -> Position | None:
        return self.position if self.stored else None


class Runner:
    def __init__(
        self, role: Role, servers: Servers, clerk: Clerk, metrics: Metrics, steps: Executor
    ) -> None:
        """Steps run in `steps`, so that probes and scrapes are answered during a long one."""
        self.role = role
        self.source = STAGES[role].source
        self.topic = self.source.under(servers.settings.prefix)
        self.log = servers.publisher.logs[self.source]
        self.assigned: frozenset[int] | None = None
        """None until the worker has joined its group."""
        self.held: dict[int, Held] = {}
        self.last_commit = time.monotonic()
        self._servers = servers
        self._clerk = clerk
        self._metrics = metrics
        self._steps = steps
        self._step: Gathering[_Job, _Stepped | None] = Gathering(
            lambda jobs: asyncio.get_running_loop().run_in_executor(steps, _step_some, jobs)
        )
        self._next_warning = 0.0

    def assign(self, partitions: Collection[int]) -> None:
        if self.assigned != frozenset(partitions):
            numbers = ",".join(map(str, sorted(partitions)))
            log(logging.INFO, "assigned", role=self.role, partitions=numbers)
        self.assigned = frozenset(partitions)
        self.held = {index: held for index, held in self.held.items() if index in partitions}

    def latest_entries(self) -> list[Entry] | None:
        """Return the newest figures of all assigned partitions, or None while some are loading."""
        held = self.held.copy()  # a scrape calls this from another thread
        if self.assigned != held.keys():
            return None
        return [entry for each in held.values() for entry in each.board.entries()]

    async def process(self, batches: Sequence[Batch]) -> dict[int, int]:
        """Apply one fetch, and return the offset at which each partition must go on."""
        batches = [batch for batch in batches if batch.partition in (self.assigned or ())]
        offsets = await together(patiently(partial(self._process, batch)) for batch in batches)
        return {batch.partition: offset for batch, offset in zip(batches, offsets, strict=True)}

    async def _process(self, batch: Batch) -> int:
        turn_ends = time.monotonic() + _TURN
        while True:
            held = await self._hold(batch)
            offset = held.position.offset
            if batch.start is None or batch.end is None or not batch.start <= offset < batch.end:
                break
            records = batch.records[bisect_left(batch.records, offset, key=attrgetter("offset")) :]
            if await self._apply(held, records, batch.end):
                offset = held.position.offset
                if offset == batch.end or time.monotonic() > turn_ends:
                    break
            else:
                moved = "the position in Redis has moved"
                log(logging.INFO, moved, role=self.role, partition=batch.partition)
        await self._clerk.attend(held.partition, offset, time.monotonic() - held.moved)
        return offset

    async def _apply(self, held: Held, records: Sequence[Record], end: int) -> bool:
        """Step, publish and commit as many records as one step takes. False if the check fails."""
        held.busy = True  # and it stays so if anything below fails
        began = time.monotonic()
        while not (stepped := await self._step((held.partition, records))):
            pass
        output, changes = stepped
        await self._servers.publisher.publish(output.messages)
        taken = output.outcomes.total()
        offset = records[taken].offset if taken < len(records) else end
        if not await self._commit(held, offset, output, changes):
            return False
        if output.dead_letters and time.monotonic() >= self._next_warning:
            self._next_warning, reasons = time.monotonic() + 60, ",".join(output.dead_letters)
            refused = "records were refused; see `varstream dead-letters`"
            log(logging.WARNING, refused, role=self.role, reasons=reasons)
        timestamps = [record.timestamp for record in records[:taken]]
        self._metrics.count_batch(self.role, output, time.monotonic() - began, timestamps)
        return True

    async def _commit(self, held: Held, offset: int, output: Output, changes: Changes) -> bool:
        index, old = held.partition.index, held.position
        new = Position(old.log, old.partitions, offset, old.commits + 1, {**held.partition.marks})
        if self._servers.volatile:
            changes |= outbox.entry(new, output)
        # Safe to repeat: after a write whose reply was lost, the check fails.
        write = partial(self._servers.store.commit, self.role, index, held.in_redis, new, changes)
        if not await patiently(write):
            return False
        held.board.update(changes.get(LATEST, {}))
        held.position, held.stored, held.busy = new, True, False
        held.moved = held.checked = self.last_commit = time.monotonic()
        return True

    async def _hold(self, batch: Batch) -> Held:
        """Return the partition's state, loaded again if there is reason to doubt it."""
        index = batch.partition
        held = self.held.get(index)
        starts = bool(batch.records) and not (held and held.stored)
        if held and not held.busy and not starts:
            in_step = batch.start == held.position.offset
            if in_step and time.monotonic() - held.checked < _IDLE_CHECK:
                return held
            if held.in_redis == await self._servers.store.position(self.role, index):
                held.checked = time.monotonic()
                return held
        held = await self._load(index, starts)
        self._clerk.forget(index)
        await self._clerk.attend(held.partition, held.position.offset, 0)  # before it is ready
        if index in (self.assigned or ()):
            self.held[index] = held
        return held

    async def _load(self, index: int, starts: bool) -> Held:
        """`starts` if a step will follow, which may be the partition's first."""
        stage, settings = STAGES[self.role], self._servers.settings
        stored, tables = await self._servers.store.load(self.role, index, (*stage.tables, LATEST))
        span = (await self._servers.cluster.spans(self.source))[index]
        position = stored or Position(self.log.id, self.log.partitions, span.start)
        if problem := position.mismatch(self.log, span):
            raise refusal(self.topic, index, problem, settings.prefix)
        if not stored and span.start:
            message = "starting without the records that the topic has already deleted"
            log(logging.WARNING, message, topic=self.topic, partition=index, deleted=span.start)
        if not stored:
            tables = {**tables, **await self._clerk.starting_state(binding=starts)}
        state = await asyncio.get_running_loop().run_in_executor(
            self._steps, stage, settings, tables
        )
        partition = Partition(
            state, self.topic, index, self.log.partitions, self.log.id, {**position.marks}
        )
        return Held(partition, position, stored is not None, Board(tables[LATEST]))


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
