"""What the runner asks of a role's clerk. This one has nothing to do."""

from varstream.runtime.connections import Connections
from varstream.stages.core.partition import Partition
from varstream.stages.core.stage import Tables


class Scheduler:
    def __init__(self, connections: Connections) -> None:
        self._connections = connections

    async def starting_state(self, *, binding: bool) -> Tables:
        """Return the tables of a partition without any. `binding` if a step will use them."""
        return {}

    def forget(self, index: int) -> None:
        """Take note that a partition was loaded anew."""

    async def tick(self, partition: Partition, offset: int, quiet: float) -> None:
        """Look at a partition between steps; its last commit is `quiet` seconds old."""
