"""Ending live days, and rebuilding instruments after a change of configuration."""

import heapq
import time
from collections import defaultdict
from dataclasses import dataclass, field

from varstream.messages.topics import Topic
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.connections import Connections
from varstream.runtime.retry import OutageError
from varstream.runtime.schedulers.logged_settings import SettingsScheduler
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Outgoing
from varstream.stages.forecaster.stage import Forecaster, action_record

_INTERVAL = 1.0  # seconds between looks at the open days
_REBUILDS = 20  # asked for at once, so that live records wait behind few
_HISTORY = 7 * 86_400  # seconds; an older day is a backfill, even one sent with its own timestamps


@dataclass
class _PartitionView:
    precedence: tuple[int, int] | None = None
    """Of the partition's configuration at the last look."""
    rebuilding: list[str] = field(default_factory=list)
    ended: dict[str, tuple[int, float]] = field(default_factory=dict)
    """For each live day past its end: its sequence, and since when it has stood there."""
    next_look: float = 0.0


class ForecasterScheduler(SettingsScheduler):
    topic = Topic.RETURNS

    def __init__(self, connections: Connections, config_log: ConfigLog) -> None:
        super().__init__(connections, config_log)
        self._views: defaultdict[int, _PartitionView] = defaultdict(_PartitionView)

    def forget(self, index: int) -> None:
        super().forget(index)
        self._views.pop(index, None)

    async def tick(self, partition: Partition, offset: int) -> None:
        stage, view = partition.stage, self._views[partition.index]
        assert isinstance(stage, Forecaster)
        logged = stage.config.logged
        await self._check_settings(partition, offset, logged)
        if view.precedence != logged.precedence:
            view.precedence, view.rebuilding = logged.precedence, []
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
