"""Scheduling the covariance stage's `deadline`, `grace` and `republish` records.

A deadline closes a universe's day without the members that have not reported. A grace values its
books without the bars that have not come. A republish sends the corrections or the large matrix
that the universe has held back.
"""

import time
from collections import defaultdict

from varstream.messages.topics import Topic
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.connections import Connections
from varstream.runtime.schedulers.base import Scheduler
from varstream.runtime.schedulers.in_flight import InFlight
from varstream.stages.config.calendars import calendars_of, last_end
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Outgoing
from varstream.stages.covariance.stage import (
    CovarianceStage,
    deadline_record,
    grace_record,
    republish_record,
)
from varstream.stages.covariance.universe import Universe

_INTERVAL = 0.5  # seconds between checks, and so the pause in corrections that triggers a republish


class _Wait:
    """For a time in which `value` stays the same, and then for the records on their way."""

    def __init__(self, value: int, connections: Connections, partition: int) -> None:
        self.value, self._since = value, time.monotonic()
        self.in_flight = InFlight(connections, partition)

    def has_lasted(self, seconds: float) -> bool:
        return time.monotonic() - self._since >= seconds


class UniverseScheduler(Scheduler):
    def __init__(self, connections: Connections, config_log: ConfigLog) -> None:
        super().__init__(connections)
        self._config_log = config_log
        self._next_check: defaultdict[int, float] = defaultdict(float)
        self._revisions: dict[str, tuple[int, int]] = {}
        """The revision and last closed day of each universe that had output pending last time."""
        self._quiet: dict[str, _Wait] = {}
        """By universe, since when it has had no record but bars."""
        self._graces: dict[str, _Wait] = {}
        """By universe, a bar time at which some book has been waiting."""

    async def tick(self, partition: Partition, offset: int) -> None:
        index, stage = partition.index, partition.stage
        assert isinstance(stage, CovarianceStage)
        if time.monotonic() < self._next_check[index]:
            return
        self._next_check[index] = time.monotonic() + _INTERVAL
        records: list[Outgoing] = []
        for name, universe in stage.universes.items():
            if self._should_republish(universe):
                records.append(republish_record(name))
            if day := await self._deadline(universe, index, offset):
                records.append(deadline_record(name, day))
            if (bar_time := await self._grace(universe, index, offset)) is not None:
                records.append(grace_record(name, bar_time))
        if records:
            await self._connections.publisher.publish({Topic.UNIVERSES: records})

    async def _deadline(self, universe: Universe, index: int, offset: int) -> int:
        """Return the day to close, or 0."""
        if (wait := self._quiet.get(universe.name)) is None or wait.value != universe.version:
            wait = self._quiet[universe.name] = _Wait(universe.version, self._connections, index)
        is_quiet = wait.has_lasted(self._connections.settings.deadline.quiet)
        if (
            is_quiet
            and (day := self._overdue_day(universe))
            and await wait.in_flight.has_arrived(offset)
        ):
            del self._quiet[universe.name]
            return day
        return 0

    async def _grace(self, universe: Universe, index: int, offset: int) -> int | None:
        """Return the bar time up to which no book should wait any longer."""
        times, wait = universe.live.prices.waiting["time"], self._graces.pop(universe.name, None)
        if not len(times) or times[-1] <= universe.live.prices.grace_time:
            return None
        if wait is None or times[0] > wait.value:
            wait = _Wait(int(times[-1]), self._connections, index)
        grace = self._connections.settings.deadline.grace
        if wait.has_lasted(grace) and await wait.in_flight.has_arrived(offset):
            return wait.value
        self._graces[universe.name] = wait
        return None

    def _should_republish(self, universe: Universe) -> bool:
        """Whether the universe has output pending, and has not changed since the last check."""
        before = self._revisions.pop(universe.name, None)
        if not universe.has_pending_output:
            return False
        self._revisions[universe.name] = now = universe.state.revision, universe.state.closed
        return before == now

    def _overdue_day(self, universe: Universe) -> int:
        """Return the newest open day whose deadline has passed, or 0 if there is none.

        The deadline is `deadline.after` seconds after the day has ended for every member.
        """
        settings, days = self._connections.settings, universe.open_days
        members = universe.state.members if days else ()
        calendars = calendars_of(members, self._config_log.in_force)
        for day in reversed(days):
            if time.time() >= last_end(day, calendars) + settings.deadline.after:
                return day
        return 0
