"""Creating the service's topics, and reading their ids, partition counts and watermarks."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, NoReturn

from aiokafka import AIOKafkaClient, errors
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from varstream.errors import UserError
from varstream.messages.channels import CHANNELS
from varstream.messages.topics import Topic
from varstream.runtime.kafka.acls import Operation, denied_operations
from varstream.runtime.kafka.client import REQUEST_TIMEOUT_MS, check_connection, client_options
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.kafka.protocol import CreateRequest, DescribeRequest
from varstream.runtime.retry import gather_or_cancel
from varstream.settings.addresses import Address
from varstream.settings.service import Settings

EMBEDDED_CLUSTER = "varstream-embedded"
"""The cluster id of the embedded broker."""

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


class Topics(dict[Topic, TopicInfo]):
    """The topics that exist and that the user may describe. Any other raises a UserError."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.denied: list[Topic] = []
        """Those that the user may not describe. Kafka does not say whether they exist."""

    def __missing__(self, topic: Topic) -> NoReturn:
        if topic in self.denied:
            self._raise_denied(topic)
        raise UserError(
            f"Kafka at {self._settings.kafka} has no topic {topic.under(self._settings.prefix)}; "
            "start `varstream serve`, or give the --prefix that the service uses"
        )

    def raise_if_denied(self) -> None:
        if self.denied:
            self._raise_denied(*self.denied)

    def _raise_denied(self, *topics: Topic) -> NoReturn:
        names = ", ".join(topic.under(self._settings.prefix) for topic in topics)
        with kafka_errors(self._settings.kafka):
            raise errors.TopicAuthorizationFailedError(names)


class KafkaAdmin:
    def __init__(self, client: Any, settings: Settings) -> None:
        self._client = client
        self._settings = settings
        self._topics = {topic.under(settings.prefix): topic for topic in Topic}

    @property
    def brokers(self) -> dict[int, Address]:
        """The address that each broker advertises, by its id."""
        return {
            each.nodeId: Address(each.host, each.port) for each in self._client.cluster.brokers()
        }

    async def identity(self) -> str:
        """Return the Kafka cluster's id."""
        with kafka_errors(self._settings.kafka):
            return str((await self.describe([])).cluster_id)

    async def topics(self, wanted: Iterable[Topic] = Topic) -> Topics:
        """Return the topics that exist. Raise a UserError if the user may describe none."""
        topics = Topics(self._settings)
        with kafka_errors(self._settings.kafka):
            described = (await self.describe(wanted)).topics
            for code, name, topic_id, _, partitions, *_ in described:
                if code == errors.TopicAuthorizationFailedError.errno:
                    topics.denied.append(self._topics[name])
                elif code != errors.UnknownTopicOrPartitionError.errno:
                    raise_for_code(code, name)
                    topics[self._topics[name]] = TopicInfo(topic_id, len(partitions))
        if len(topics.denied) == len(described):
            topics.raise_if_denied()
        return topics

    async def existing(self, topic: Topic) -> TopicInfo:
        """Return a topic's id and partition count, or raise a UserError if it does not exist."""
        return (await self.topics([topic]))[topic]

    async def ensure_topics(self) -> Topics:
        """Create the topics that are missing, as far as the user may, and return all."""
        topics = await self.topics()
        if missing := [each for each in Topic if each not in topics and each not in topics.denied]:
            with kafka_errors(self._settings.kafka):
                created = await self._create(missing)
                async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000):
                    while not created <= (topics := await self.topics()).keys():
                        await asyncio.sleep(0.05)  # brokers learn of a topic a moment later
        return topics

    async def find(self, name: str) -> TopicInfo | None:
        """Return the id and partition count of a topic that is not the service's, if it exists."""
        with kafka_errors(self._settings.kafka):
            ((code, _, topic_id, _, partitions, *_),) = (await self.describe([name])).topics
            if code == errors.UnknownTopicOrPartitionError.errno:
                return None
            raise_for_code(code, name)
            return TopicInfo(topic_id, len(partitions))

    async def watermarks(self, topic: Topic | str) -> dict[int, Watermarks]:
        """Return the start and end offsets of each of the topic's partitions."""
        with kafka_errors(self._settings.kafka):
            async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000):
                while True:
                    with suppress(errors.NotLeaderForPartitionError):
                        return await self._ask_leaders(topic)
                    await asyncio.sleep(0.05)  # a new partition has no leader for a moment

    async def _ask_leaders(self, topic: Topic | str) -> dict[int, Watermarks]:
        described = await self.describe([topic], with_rights=True)
        ((code, name, _, _, partitions, rights, _),) = described.topics
        raise_for_code(code, name)
        by_leader = defaultdict(list)
        for _, partition, leader, *_ in partitions:
            by_leader[leader].append(partition)
        may_read = Operation.READ not in denied_operations(rights)
        parts = await gather_or_cancel(
            self._watermarks(name, *item, may_read) for item in by_leader.items()
        )
        return dict(sorted(item for part in parts for item in part.items()))

    async def _watermarks(
        self, name: str, leader: int, partitions: list[int], may_read: bool
    ) -> dict[int, Watermarks]:
        starts = await self._offsets(name, leader, partitions, _EARLIEST)
        ends = await self._offsets(name, leader, partitions, _LATEST)
        if may_read:
            ends |= await self._last_stable_offsets(name, leader, ends)
        return {
            partition: Watermarks(starts[partition], ends[partition]) for partition in partitions
        }

    async def _last_stable_offsets(
        self, name: str, leader: int, ends: dict[int, int]
    ) -> dict[int, int]:
        """The embedded broker answers ListOffsets with the start of its last batch, not the end.

        The last stable offset in a fetch response is right on every broker.
        """
        wanted = [(name, [(partition, end, 1) for partition, end in ends.items()])]
        request = FetchRequest(_FETCH_WAIT_MS, 0, 1, _READ_COMMITTED, wanted)
        while not (response := await self.send(request, leader)).topics:
            pass  # the response is empty if the wait expired before the broker read the partitions
        offsets = {}
        for partition, code, _, last_stable, *_ in response.topics[0][1]:
            raise_for_code(code, name)
            offsets[partition] = last_stable
        return offsets

    async def _offsets(
        self, name: str, leader: int, partitions: list[int], which: int
    ) -> dict[int, int]:
        wanted = [(name, [(partition, which) for partition in partitions])]
        response = await self.send(OffsetRequest(_CONSUMER, _READ_COMMITTED, wanted), leader)
        offsets = {}
        for partition, code, _, offset, *_ in response.topics[0][1]:
            raise_for_code(code, name)
            offsets[partition] = offset
        return offsets

    async def _create(self, topics: list[Topic]) -> set[Topic]:
        """Return those that now exist, which leaves out what the user may not create."""
        prefix, partitions = self._settings.prefix, self._settings.partitions
        wanted: list[Any] = [
            (topic.under(prefix), partitions, _BROKERS_DEFAULT, [], [*topic_config(topic).items()])
            for topic in topics
        ]
        controller = (await self.describe([])).controller_id
        response = await self.send(CreateRequest(wanted, REQUEST_TIMEOUT_MS), controller)
        created = set(topics)
        for name, code, detail in response.topic_errors:
            if code == errors.TopicAuthorizationFailedError.errno:
                created.remove(self._topics[name])
            elif code != errors.TopicAlreadyExistsError.errno:
                raise_for_code(code, f"creating {name}: {detail or ''}")
        return created

    async def describe(self, topics: Iterable[Topic | str], *, with_rights: bool = False) -> Any:
        """Return Kafka's Metadata response. Like `send`, this raises aiokafka's errors."""
        prefix = self._settings.prefix
        names = [each.under(prefix) if isinstance(each, Topic) else each for each in topics]
        request = DescribeRequest(names, with_rights=with_rights)
        try:
            return await self.send(request, self._client.get_random_node())
        except NotImplementedError:
            raise UserError(
                f"the broker at {self._settings.kafka} has no topic ids; use Kafka 2.8 or later"
            ) from None

    async def send(self, request: Any, node: int) -> Any:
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


def raise_for_code(code: int, subject: str) -> None:
    if code:
        raise errors.for_code(code)(subject)


def topic_config(topic: Topic) -> dict[str, str]:
    """Return the settings with which a topic is created."""
    if (days := CHANNELS[topic].retention_days) is None:
        return {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
    return {"cleanup.policy": "delete", "retention.ms": str(days * 86_400_000)}
