"""Telling a member that has sent nothing from one whose records are still on their way."""

from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.monitoring.lag import Progress, has_reached, progress_of
from varstream.stages.core.roles import Role


class InFlight:
    """The returns that Kafka held when `has_arrived` was first asked.

    Under a live feed no lag is ever zero. So the forecasters need only pass the end offsets of
    that moment, and the partition of `universes` then the end offset that they have left it with.
    """

    def __init__(self, connections: Connections, partition: int) -> None:
        self._connections, self._partition = connections, partition
        self._returns: dict[int, Progress] | None = None
        self._passes = 2
        self._end: int | None = None

    async def has_arrived(self, offset: int) -> bool:
        """`offset` is the next that the partition will apply."""
        if self._end is None:
            now = await progress_of(self._connections, Role.FORECASTER)
            # The second pass waits for the records that the first forwarded to other partitions.
            while self._passes and has_reached(now, self._returns or now):
                self._passes, self._returns = self._passes - 1, now
            if self._passes:
                self._returns = self._returns or now
                return False
            watermarks = await self._connections.admin.watermarks(Topic.UNIVERSES)
            self._end = watermarks[self._partition].end
        return offset >= self._end
