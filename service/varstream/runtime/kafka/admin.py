"""Creating the service's topics, and reading their ids, partition counts and watermarks."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from aiokafka import AIOKafkaClient, errors
from aiokafka.protocol.admin import CreateTopicsRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from varstream.errors import UserError
from varstream.messages.channels import CHANNELS
from varstream.messages.topics import Topic
from varstream.runtime.kafka.client import REQUEST_TIMEOUT_MS, check_connection, client_options
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.kafka.metadata_request import DescribeRequest
from varstream.runtime.retry import gather_or_cancel
from varstream.settings.service import Settings

_CONSUMER = _LATEST = _BROKERS_DEFAULT = -1
_EARLIEST = -2
_READ_COMMITTED = 1
_FETCH_WAIT_MS = 5


class TopicInfo(NamedTuple):
    """A topic's id and partition count. A topic that is deleted and recreated gets a new id."""

    id: str
    partitions: int


class Watermarks(NamedTuple):
    """A partition's first offset, and the one after its last committed record."""

    start: int
    end: int


class KafkaAdmin:
    def __init__(self, client: Any, settings: Settings) -> None:
        self._client = client
        self._settings = settings
        self._topics = {topic.under(settings.prefix): topic for topic in Topic}

    async def identity(self) -> str:
        """Return the Kafka cluster's id."""
        with kafka_errors(self._settings.kafka):
            return str((await self._describe([])).cluster_id)

    async def topics(self) -> dict[Topic, TopicInfo]:
        """Return the topics that exist."""
        with kafka_errors(self._settings.kafka):
            topics = {}
            for code, name, topic_id, _, partitions, *_ in (await self._describe(Topic)).topics:
                if code != errors.UnknownTopicOrPartitionError.errno:
                    _raise_for_code(code, name)
                    topics[self._topics[name]] = TopicInfo(topic_id, len(partitions))
            return topics

    async def existing(self, topic: Topic) -> TopicInfo:
        """Return a topic's id and partition count, or raise a UserError if it does not exist."""
        if info := (await self.topics()).get(topic):
            return info
        raise UserError(
            f"Kafka at {self._settings.kafka} has no topic {topic.under(self._settings.prefix)}; "
            "start `varstream serve`, or give its --prefix"
        )

    async def ensure_topics(self) -> dict[Topic, TopicInfo]:
        """Create the topics that are missing, and return all."""
        topics = await self.topics()
        if missing := [topic for topic in Topic if topic not in topics]:
            with kafka_errors(self._settings.kafka):
                await self._create(missing)
                async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000):
                    while len(topics := await self.topics()) < len(Topic):
                        await asyncio.sleep(0.05)  # brokers learn of a topic a moment later
        return topics

    async def watermarks(self, topic: Topic) -> dict[int, Watermarks]:
        """Return the start and end offsets of each of the topic's partitions."""
        with kafka_errors(self._settings.kafka):
            async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000):
                while True:
                    with suppress(errors.NotLeaderForPartitionError):
                        return await self._ask_leaders(topic)
                    await asyncio.sleep(0.05)  # a new partition has no leader for a moment

    async def _ask_leaders(self, topic: Topic) -> dict[int, Watermarks]:
        ((code, name, _, _, partitions, *_),) = (await self._describe([topic])).topics
        _raise_for_code(code, name)
        by_leader = defaultdict(list)
        for _, partition, leader, *_ in partitions:
            by_leader[leader].append(partition)
        parts = await gather_or_cancel(self._watermarks(name, *item) for item in by_leader.items())
        return dict(sorted(item for part in parts for item in part.items()))

    async def _watermarks(
        self, name: str, leader: int, partitions: list[int]
    ) -> dict[int, Watermarks]:
        starts = await self._offsets(name, leader, partitions, _EARLIEST)
        ends = await self._offsets(name, leader, partitions, _LATEST)
        # The embedded broker answers ListOffsets with the first offset of its last batch, not the
        # end. The last stable offset in a fetch response is right, so use that.
        wanted = [(name, [(partition, ends[partition], 1) for partition in partitions])]
        request = FetchRequest(_FETCH_WAIT_MS, 0, 1, _READ_COMMITTED, wanted)
        while not (response := await self._send(request, leader)).topics:
            pass  # the response is empty if the wait expired before the broker read the partitions
        for partition, code, _, last_stable, *_ in response.topics[0][1]:
            _raise_for_code(code, name)
            ends[partition] = last_stable
        return {
            partition: Watermarks(starts[partition], ends[partition]) for partition in partitions
        }

    async def _offsets(
        self, name: str, leader: int, partitions: list[int], which: int
    ) -> dict[int, int]:
        wanted = [(name, [(partition, which) for partition in partitions])]
        response = await self._send(OffsetRequest(_CONSUMER, _READ_COMMITTED, wanted), leader)
        offsets = {}
        for partition, code, _, offset, *_ in response.topics[0][1]:
            _raise_for_code(code, name)
            offsets[partition] = offset
        return offsets

    async def _create(self, topics: list[Topic]) -> None:
        wanted: list[Any] = [
            (
                topic.under(self._settings.prefix),
                self._settings.partitions,
                _BROKERS_DEFAULT,
                [],
                _retention(CHANNELS[topic].retention_days),
            )
            for topic in topics
        ]
        controller = (await self._describe([])).controller_id
        request = CreateTopicsRequest(wanted, REQUEST_TIMEOUT_MS, False)
        for name, code, *detail in (await self._send(request, controller)).topic_errors:
            if code != errors.TopicAlreadyExistsError.errno:
                _raise_for_code(code, f"creating {name}: {' '.join(filter(None, detail))}")

    async def _describe(self, topics: Iterable[Topic]) -> Any:
        request = DescribeRequest([topic.under(self._settings.prefix) for topic in topics])
        try:
            return await self._send(request, self._client.get_random_node())
        except NotImplementedError:
            raise UserError(
                f"the broker at {self._settings.kafka} has no topic ids; use Kafka 2.8 or later"
            ) from None

    async def _send(self, request: Any, node: int) -> Any:
        try:
            if self._client.cluster.broker_metadata(node) is None:
                raise errors.NodeNotReadyError(f"broker {node} is not known")
            return await self._client.send(node, request)
        except errors.KafkaError:
            self._client.force_metadata_update()
            raise


@asynccontextmanager
async def open_admin(settings: Settings) -> AsyncIterator[KafkaAdmin]:
    await check_connection(settings)
    client = AIOKafkaClient(**client_options(settings))
    try:
        with kafka_errors(settings.kafka):
            await client.bootstrap()
        yield KafkaAdmin(client, settings)
    finally:
        await client.close()


def _raise_for_code(code: int, subject: str) -> None:
    if code:
        raise errors.for_code(code)(subject)


def _retention(days: int | None) -> list[tuple[str, str]]:
    if days is None:
        return [("cleanup.policy", "delete"), ("retention.ms", "-1"), ("retention.bytes", "-1")]
    return [("cleanup.policy", "delete"), ("retention.ms", str(days * 86_400_000))]
