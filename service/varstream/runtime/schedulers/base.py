"""The calls that the runner makes to a role's scheduler. This base class schedules nothing."""

from varstream.runtime.connections import Connections
from varstream.stages.core.partition import Partition
from varstream.stages.core.stage import Tables


class Scheduler:
    def __init__(self, connections: Connections) -> None:
        self._connections = connections

    async def starting_state(self, stored: Tables, *, final: bool) -> Tables:
        """Return the tables that a partition needs and has not stored yet.

        `final` is true if records are applied to them, so that the choice is final.
        """
        return {}

    def forget(self, index: int) -> None:
        """Drop anything cached about a partition, because its state has been reloaded."""

    async def tick(self, partition: Partition, offset: int) -> None:
        """Publish any records that are due. The runner calls this between a partition's steps.

        `offset` is the next offset to apply.
        """
