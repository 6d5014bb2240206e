"""Sending messages, in order, and waiting until the broker has every one."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from itertools import islice
from typing import Any

from aiokafka import AIOKafkaProducer, errors
from aiokafka.producer.message_accumulator import BatchBuilder
from msgspec.structs import replace

from varstream.errors import UserError
from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import TopicInfo
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.commands import KafkaCommands
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.retry import gather_or_cancel, wait_at_most, warn_of_waiting
from varstream.settings.service import Settings
from varstream.stages.core.dead_letters import Place, dead_letter, shortened
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.core.routing import ForwardedFrom, partition_of
from varstream.stages.core.stage import RejectedError

_BATCH_BYTES = 1_000_000  # Kafka's default limit of 1 MiB holds for a whole batch
_UNCOMPRESSED = 0
_OVERSIZED_PAUSE = 2.0  # seconds between tries of a message that is over its topic's limit


class Publisher:
    """Learns each topic's size limit from the broker's refusals.

    That takes no right to describe the topic, and follows a limit that is lowered later.
    """

    def __init__(
        self, producer: Any, settings: Settings, topics: Mapping[Topic, TopicInfo], waits: bool
    ) -> None:
        self._producer = producer
        self._settings = settings
        self._waits = waits
        self._batch_bytes = dict.fromkeys(Topic, _BATCH_BYTES)
        self.topics = topics

    async def follow(self, topics: Mapping[Topic, TopicInfo]) -> None:
        """Take note of topics that were made again or given more partitions."""
        if topics != self.topics and await self._producer.client.force_metadata_update():
            self.topics = topics

    async def publish(self, messages: Mapping[Topic, Sequence[Outgoing]]) -> int:
        """Return how many forwarded records were too large, and became dead letters instead."""
        lanes, refused = [], Output()
        for topic, outgoing in messages.items():
            partitions, by_partition = self.topics[topic].partitions, defaultdict(list)
            for message in outgoing:
                by_partition[partition_of(message.key, partitions)].append(message)
            lanes += [self._send(topic, *lane, refused) for lane in by_partition.items()]
        with kafka_errors(self._settings.kafka):
            await (lanes[0] if len(lanes) == 1 else gather_or_cancel(lanes))
        if refused.messages:
            await self.publish(refused.messages)
        return refused.dead_letters.total()

    async def publish_all(self, topic: Topic, messages: Iterable[Outgoing]) -> AsyncIterator[int]:
        """Publish any number of messages, a chunk at a time, and yield each chunk's size."""
        remaining = iter(messages)
        while chunk := list(islice(remaining, self._settings.batch_size)):
            await self.publish({topic: chunk})
            yield len(chunk)

    async def _send(
        self, topic: Topic, partition: int, messages: list[Outgoing], refused: Output
    ) -> None:
        """Send a batch only when the one before is safe, so that a failure leaves no hole."""
        name, now = topic.under(self._settings.prefix), time.time_ns() // 1_000_000
        while messages:
            batch = BatchBuilder(self._batch_bytes[topic], _UNCOMPRESSED)
            count = _fill(batch, messages, now)
            try:
                await (await self._producer.send_batch(batch, name, partition=partition))
            except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
                if count > 1:
                    self._batch_bytes[topic] = min(self._batch_bytes[topic], batch.size() // 2)
                else:
                    messages[:1] = await self._replace_oversized(topic, messages[0], refused)
            except errors.InvalidTimestampError:
                # A forwarded record keeps its timestamp, which the topic may now find too old.
                if all(each.timestamp is None for each in messages[:count]):
                    raise
                messages[:count] = [replace(each, timestamp=None) for each in messages[:count]]
            else:
                messages = messages[count:]

    async def _replace_oversized(
        self, topic: Topic, message: Outgoing, refused: Output
    ) -> list[Outgoing]:
        """Return what to send in place of a message that is too large even alone.

        What a producer sent must not stop a partition. The service's own results must not be lost.
        """
        if topic is Topic.DEAD_LETTERS and (shorter := shortened(message)):
            return [shorter]
        name, size = topic.under(self._settings.prefix), len(message.key) + len(message.value)
        origin = ForwardedFrom.of(message)
        if origin and origin.topic_id == self.topics[topic].id:
            cause = f"its {size:,} bytes cannot be forwarded within the topic's max.message.bytes"
            place = Place(name, origin.partition, origin.offset)
            error = RejectedError(Reason.TOO_LARGE, cause)
            dead_letter(place, message.key, message.value, error, refused)
            return []
        remedy = KafkaCommands(self._settings).allow_size(topic, size)
        problem = f"a message of {size:,} bytes does not fit the topic {name}; run: {remedy}"
        if not self._waits:
            raise UserError(problem)
        warn_of_waiting(f"size of {name}", problem)
        await asyncio.sleep(_OVERSIZED_PAUSE)
        return [message]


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
    settings: Settings, topics: Mapping[Topic, TopicInfo], *, waits: bool = False
) -> AsyncIterator[Publisher]:
    """With `waits`, a message over its topic's limit waits for a higher one, and is no error."""
    # Not idempotent: the embedded broker cannot be, and a crash repeats messages in any case.
    producer = AIOKafkaProducer(**client_options(settings), acks="all")
    try:
        with kafka_errors(settings.kafka):
            await producer.start()
        yield Publisher(producer, settings, topics, waits)
    finally:
        await wait_at_most(producer.stop(), 1)
