"""Sending messages, in order, and waiting until the broker has every one."""

import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from itertools import islice
from typing import Any

from aiokafka import AIOKafkaProducer

from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import TopicInfo
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.retry import gather_or_cancel, wait_at_most
from varstream.settings.service import Settings
from varstream.stages.core.records import Outgoing
from varstream.stages.core.routing import partition_of

_BATCH_BYTES = 1_000_000  # Kafka's default limit of 1 MiB holds for a whole batch


class Publisher:
    def __init__(
        self, producer: Any, settings: Settings, topics: Mapping[Topic, TopicInfo]
    ) -> None:
        self._producer = producer
        self._settings = settings
        self.topics = topics

    async def follow(self, topics: Mapping[Topic, TopicInfo]) -> None:
        """Take note of topics that were made again or given more partitions."""
        if topics != self.topics and await self._producer.client.force_metadata_update():
            self.topics = topics

    async def publish(self, messages: Mapping[Topic, Sequence[Outgoing]]) -> None:
        lanes = []
        for topic, outgoing in messages.items():
            partitions, by_partition = self.topics[topic].partitions, defaultdict(list)
            for message in outgoing:
                by_partition[partition_of(message.key, partitions)].append(message)
            lanes += [self._send(topic, *lane) for lane in by_partition.items()]
        with kafka_errors(self._settings.kafka):
            await (lanes[0] if len(lanes) == 1 else gather_or_cancel(lanes))

    async def publish_all(self, topic: Topic, messages: Iterable[Outgoing]) -> AsyncIterator[int]:
        """Publish any number of messages, a chunk at a time, and yield each chunk's size."""
        remaining = iter(messages)
        while chunk := list(islice(remaining, self._settings.batch_size)):
            await self.publish({topic: chunk})
            yield len(chunk)

    async def _send(self, topic: Topic, partition: int, messages: list[Outgoing]) -> None:
        """Send a batch only when the one before is safe, so that a failure leaves no hole."""
        name, now = topic.under(self._settings.prefix), time.time_ns() // 1_000_000
        while messages:
            batch = self._producer.create_batch()
            messages = messages[_fill(batch, messages, now) :]
            await (await self._producer.send_batch(batch, name, partition=partition))


def _fill(batch: Any, messages: list[Outgoing], now: int) -> int:
    """Put in as many messages as fit, and count them. The public `append` takes twice as long."""
    append, count = batch._builder.append, 0
    for message in messages:
        sent = now if message.timestamp is None or message.timestamp < 0 else message.timestamp
        if append(count, sent, message.key, message.value, [*message.headers]) is None:
            break
        count += 1
    batch._relative_offset = count
    return count


@asynccontextmanager
async def open_publisher(
    settings: Settings, topics: Mapping[Topic, TopicInfo]
) -> AsyncIterator[Publisher]:
    # Not idempotent: the embedded broker cannot be, and a crash repeats messages in any case.
    producer = AIOKafkaProducer(**client_options(settings), acks="all", max_batch_size=_BATCH_BYTES)
    try:
        with kafka_errors(settings.kafka):
            await producer.start()
        yield Publisher(producer, settings, topics)
    finally:
        await wait_at_most(producer.stop(), 1)
