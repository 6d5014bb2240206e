"""Ending live days, and bringing a partition to this worker's configuration."""

import asyncio
import heapq
import logging
import time
from collections import defaultdict
from dataclasses import dataclass, field

from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.logs import log
from varstream.runtime.retry import OutageError
from varstream.runtime.schedulers.base import Scheduler
from varstream.runtime.schedulers.initial_config import InitialConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Outgoing
from varstream.stages.core.stage import Tables
from varstream.stages.forecaster import config_record
from varstream.stages.forecaster.resolved_config import ResolvedConfig
from varstream.stages.forecaster.stage import Forecaster, action_record

_INTERVAL = 1.0  # seconds between looks at the open days
_REBUILDS = 20  # asked for at once, so that live records wait behind few
_HISTORY = 7 * 86_400  # seconds; an older day is a backfill, even one sent with its own timestamps


@dataclass
class _PartitionView:
    issued: int | None = None
    """Of the partition's configuration at the last look."""
    rebuilding: list[str] = field(default_factory=list)
    ended: dict[str, tuple[int, float]] = field(default_factory=dict)
    """For each live day past its end: its sequence, and since when it has stood there."""
    next_look: float = 0.0


class ForecasterScheduler(Scheduler):
    def __init__(self, connections: Connections) -> None:
        super().__init__(connections)
        self._own = ResolvedConfig(connections.settings, time.time_ns() // 1_000_000)
        self._initial_config = InitialConfig(connections, config_record.encode(self._own))
        self._views: defaultdict[int, _PartitionView] = defaultdict(_PartitionView)
        self._answered: set[int] = set()
        self._comparing = asyncio.Lock()

    async def starting_state(self, *, final: bool) -> Tables:
        return {config_record.TABLE: {"current": await self._initial_config.get(final=final)}}

    def forget(self, index: int) -> None:
        self._views.pop(index, None)

    async def tick(self, partition: Partition, offset: int) -> None:
        stage, view = partition.stage, self._views[partition.index]
        assert isinstance(stage, Forecaster)
        if view.issued != stage.config.issued:
            await self._compare(stage.config, partition.count)
            view.issued, view.rebuilding = stage.config.issued, []
        records = _end_days(stage, view)
        if stage.stale and stage.stale.isdisjoint(view.rebuilding):
            view.rebuilding = heapq.nsmallest(_REBUILDS, stage.stale)
            records += [action_record(name, "rebuild") for name in view.rebuilding]
        if records:
            try:
                await self._connections.publisher.publish({Topic.RETURNS: records})
            except OutageError:
                self.forget(partition.index)
                raise

    async def _compare(self, current: ResolvedConfig, partitions: int) -> None:
        """The configuration of the worker that started last wins, so two never take turns."""
        own = self._own
        differing = ",".join(key for key in own.logged if current.logged[key] != own.logged[key])
        async with self._comparing:
            if not differing or current.issued in self._answered:
                return
            if own.issued > current.issued:
                records = [config_record.record(own, n, partitions) for n in range(partitions)]
                await self._connections.publisher.publish({Topic.RETURNS: records})
                message = (
                    "changing the configuration of all workers; to undo it, start one as before"
                )
                log(logging.WARNING, message, settings=differing)
            else:
                message = (
                    "using the configuration of a worker that started later; restart to undo it"
                )
                log(logging.WARNING, message, settings=differing)
            self._answered.add(current.issued)


def _end_days(stage: Forecaster, view: _PartitionView) -> list[Outgoing]:
    """A day is closed once its end has passed and its bars have rested for `close_after`."""
    now, clock = time.time(), time.monotonic()
    if clock < view.next_look:
        return []
    before, view.ended, view.next_look, records = view.ended, {}, clock + _INTERVAL, []
    for day in stage.open_days():
        if day.live and day.ends <= now < day.ends + _HISTORY:
            sequence, since = before.get(day.instrument, (None, clock))
            since = since if sequence == day.sequence else clock
            if clock - since >= day.close_after:
                records.append(action_record(day.instrument, "end_day", day.day))
                since = float("inf")  # it has been asked for
            view.ended[day.instrument] = day.sequence, since
    return records
