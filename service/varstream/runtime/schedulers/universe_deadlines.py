"""Scheduling the covariance stage's `deadline` and `republish` records.

A deadline closes a universe's day without the members that have not reported. A republish sends
the corrections or the large matrix that the universe has held back.
"""

import time
from collections import defaultdict

from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.monitoring.lag import Progress, has_reached, progress_of
from varstream.runtime.schedulers.base import Scheduler
from varstream.stages.config.calendars import midnight_after, trading_days
from varstream.stages.core.partition import Partition
from varstream.stages.core.roles import Role
from varstream.stages.covariance.stage import CovarianceStage, deadline_record, republish_record
from varstream.stages.covariance.universe import Universe

_INTERVAL = 0.5  # seconds between checks, and so the pause in corrections that triggers a republish


class UniverseScheduler(Scheduler):
    def __init__(self, connections: Connections) -> None:
        super().__init__(connections)
        self._next_check: defaultdict[int, float] = defaultdict(float)
        self._revisions: dict[str, tuple[int, int]] = {}
        """The revision and last closed day of each universe that had output pending last time."""
        self._forecaster_progress: dict[int, dict[int, Progress]] = {}
        """The forecasters' progress at each partition's last check, if a deadline had passed."""

    async def tick(self, partition: Partition, offset: int, quiet: float) -> None:
        index, stage = partition.index, partition.stage
        assert isinstance(stage, CovarianceStage)
        if time.monotonic() < self._next_check[index]:
            return
        self._next_check[index] = time.monotonic() + _INTERVAL
        records = [
            republish_record(each.name)
            for each in stage.universes.values()
            if self._should_republish(each)
        ]
        before = self._forecaster_progress.pop(index, None)
        if quiet >= self._connections.settings.deadline.quiet:
            due = {
                name: day
                for name, each in stage.universes.items()
                if (day := self._overdue_day(each))
            }
            if due and await self._is_caught_up(index, offset, before):
                records += [deadline_record(name, day) for name, day in due.items()]
        if records:
            await self._connections.publisher.publish({Topic.UNIVERSES: records})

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
        calendars = {trading_days(settings.of_instrument(member)) for member in members}
        for day in reversed(days):
            ends = max(each.end(day) or 0 for each in calendars) or midnight_after(day)
            if time.time() >= ends + settings.deadline.after:
                return day
        return 0

    async def _is_caught_up(
        self, index: int, offset: int, before: dict[int, Progress] | None
    ) -> bool:
        """Whether the returns that had arrived by the last check have all reached this partition.

        The forecasters' lag is never zero under a live feed, so they need only have passed the end
        offsets in `before`, which the last check saw.
        """
        now = await progress_of(self._connections, Role.FORECASTER)
        self._forecaster_progress[index] = now
        if not (before and has_reached(now, before)):
            return False
        # Read this second, so that whatever the forecasters have just published counts as lag here.
        return (await self._connections.admin.watermarks(Topic.UNIVERSES))[index].end == offset
