"""The runner, for a topic that is the firm's own: it is read, and never created or changed."""

from collections.abc import Sequence
from concurrent.futures import Executor

from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.feeds.progress import feed_error, feed_role, read_feed_progress
from varstream.runtime.feeds.relay import FeedPartition, FeedRelay
from varstream.runtime.kafka.admin import TopicInfo
from varstream.runtime.kafka.batch import Batch
from varstream.runtime.monitoring.lag import Progress
from varstream.runtime.monitoring.latest_cache import LatestCache
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.retry import OutageError
from varstream.runtime.runner import OwnedPartition, Runner
from varstream.runtime.schedulers.base import Scheduler
from varstream.stages.core.records import Output, Record


class FeedRunner(Runner):
    def __init__(
        self,
        relay: FeedRelay,
        log: TopicInfo,
        connections: Connections,
        metrics: Metrics,
        steps: Executor,
    ) -> None:
        self._relay, self._log = relay, log
        super().__init__(feed_role(relay.name), connections, Scheduler(connections), metrics, steps)

    def _input(self) -> tuple[str, TopicInfo]:
        return self._relay.feed.topic, self._log

    async def progress(self) -> dict[int, Progress]:
        admin, store = self._connections.admin, self._connections.store
        settings = self._connections.settings
        return await read_feed_progress(admin, store, settings, self._relay.name, self.log)

    async def process(self, batches: Sequence[Batch]) -> dict[int, int]:
        offsets = await super().process(batches)
        self.outage = None
        return offsets

    async def _load(self, index: int, starts: bool) -> OwnedPartition:
        """A feed stores nothing but its offset."""
        stored = await self._connections.store.stored_offset(self.role, index)
        watermarks = (await self._connections.admin.watermarks(self.topic))[index]
        committed = stored or StoredOffset(self.log.id, 0, watermarks.start)
        if problem := committed.mismatch(self.log, watermarks):
            raise feed_error(self._connections.settings, self._relay.name, index, problem)
        partition = FeedPartition(self._relay, self.topic, index, log=self.log.id)
        return OwnedPartition(partition, committed, stored is not None, LatestCache({}))

    async def _apply(self, owned: OwnedPartition, records: Sequence[Record], end: int) -> bool:
        """While the registry is away this fails before the step, and is tried again."""
        try:
            await self._relay.payloads.fetch_schemas(records)
        except OutageError as outage:
            self.outage = str(outage)
            raise
        return await super()._apply(owned, records, end)

    async def _publish(self, output: Output) -> int:
        """Send the dead letters first.

        After a crash a refused record may be mapped after all, if its schema or the mapping was
        mended meanwhile. If later records had gone to `returns`, it is dropped there as a repeat.
        Its dead letter is then what keeps it from being lost.
        """
        for topic in (Topic.DEAD_LETTERS, Topic.RETURNS):
            if topic in output.messages:
                await self._connections.publisher.publish({topic: output.messages[topic]})
        return 0  # only a record that is forwarded within its own topic is refused for its size
