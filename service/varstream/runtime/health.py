"""Checking one role every second: its lag, its health, and that the input topics are unchanged."""

import asyncio
import time

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.retry import OutageError, retry_until_available
from varstream.runtime.roles import STAGES
from varstream.runtime.runner import Runner

_INTERVAL = 1.0


class Monitor:
    def __init__(self, runner: Runner, connections: Connections, metrics: Metrics) -> None:
        self._runner = runner
        self._connections = connections
        self._metrics = metrics
        self._outage: str | None = None
        self._lagging: dict[int, tuple[int | None, float]] = {}
        """For each partition with lag: its committed offset, and when that was first seen."""

    async def run(self) -> None:
        while True:
            await retry_until_available(self._check)
            await asyncio.sleep(_INTERVAL)

    async def _check(self) -> None:
        try:
            await self._check_topics()
            progress = await self._runner.progress()
        except OutageError as outage:
            self._outage = str(outage)
            raise
        self._outage = None
        own = {index: progress[index] for index in self._runner.assigned or () if index in progress}
        self._metrics.set_lag(self._runner.role, {index: own[index].lag for index in own})
        before, self._lagging = self._lagging, {}
        for index, (offset, end) in own.items():
            if offset < end:
                old_offset, since = before.get(index, (None, 0.0))
                self._lagging[index] = offset, since if old_offset == offset else time.monotonic()

    async def _check_topics(self) -> None:
        """Fail if a stage's input topic was deleted, recreated or repartitioned.

        Other topics may change: they are created again if missing, and the producer is updated.
        """
        topics, publisher = await self._connections.admin.topics(), self._connections.publisher
        topics.raise_if_denied()
        for topic in (stage.source for stage in STAGES.values()):
            if topics.get(topic) != publisher.topics[topic]:
                raise UserError(
                    f"the topic {topic.under(self._connections.settings.prefix)} was deleted, made "
                    "again or given more partitions; restart, and varstream will check whether "
                    "its stored state can go on"
                )
        if len(topics) < len(Topic):
            topics = await self._connections.admin.ensure_topics()
        await publisher.follow(topics)

    def unready(self) -> str | None:
        """Return why the role is not consuming, or None if it is ready."""
        runner = self._runner
        if runner.assigned is None:
            return f"{runner.role} is joining its consumer group"
        if runner.assigned - runner.owned.keys():
            return f"{runner.role} is loading its state"
        return self._outage or runner.outage

    def unhealthy(self) -> str | None:
        """Return a reason if the role has lag but has applied nothing for `stall_timeout`."""
        if not self._lagging or self._outage or self._runner.outage:
            return None  # restarting the worker would not end an outage
        began = min(since for _, since in self._lagging.values())
        idle = time.monotonic() - max(began, self._runner.last_commit)
        if idle < self._connections.settings.stall_timeout:
            return None
        return f"{self._runner.role} has lag and has applied nothing for {idle:.0f} s"
