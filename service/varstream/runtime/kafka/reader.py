"""Reading a topic as a subscriber does, outside any consumer group."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing, suppress
from typing import Any

from aiokafka import TopicPartition

from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import KafkaAdmin, TopicInfo, Watermarks, open_admin
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.consumer import BoundedConsumer
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.logs import log
from varstream.runtime.retry import (
    OutageError,
    retry_until_available,
    wait_at_most,
    warn_of_waiting,
)
from varstream.settings.service import Settings
from varstream.stages.core.records import Record

_NO_END = 2**63
_PAUSE = 0.2  # seconds between looks for a topic or a broker that is away
_WARN_AFTER = 10.0  # seconds without a record, while some remain to be read


async def tail_topic(
    settings: Settings, topic: Topic, last: int | None, follow: bool
) -> AsyncGenerator[list[Record], None]:
    """Yield a topic's `last` records, or all for None; with `follow`, all later ones too."""
    async with open_admin(settings) as admin:
        topic_id = (await admin.existing(topic)).id
        watermarks = await admin.watermarks(topic)
        if last is not None:
            ends = {
                n: Watermarks(max(start, end - last), end) for n, (start, end) in watermarks.items()
            }
            recent = [record async for records in read(settings, topic, ends) for record in records]
            yield sorted(recent, key=lambda record: record.timestamp)[-last:]
            watermarks = {index: Watermarks(end, end) for index, (_, end) in watermarks.items()}
        if follow:
            starts = {index: start for index, (start, _) in watermarks.items()}
            fetches = _Follower(settings, admin, topic, topic_id, starts).follow()
        else:
            fetches = read(settings, topic, watermarks)
        async with aclosing(fetches):
            async for records in fetches:
                yield records


async def read(
    settings: Settings, topic: Topic, watermarks: Mapping[int, Watermarks]
) -> AsyncGenerator[list[Record], None]:
    """Yield the records within the watermarks, a fetch at a time. It waits through an outage."""
    name, last_record = topic.under(settings.prefix), time.monotonic()
    async with aclosing(_fetches(settings, topic, watermarks)) as fetches:
        async for fetch in fetches:
            yield (fetched := [record for records in fetch.values() for record in records])
            if fetched:
                last_record = time.monotonic()
            elif time.monotonic() - last_record > _WARN_AFTER:  # the consumer retries in silence
                problem = f"Kafka at {settings.kafka} has stopped sending the records of {name}"
                warn_of_waiting(problem, f"{problem}; `varstream doctor` checks the brokers")


class _Follower:
    """Follows a topic through outages, added partitions, and being deleted and made again."""

    def __init__(
        self,
        settings: Settings,
        admin: KafkaAdmin,
        topic: Topic,
        topic_id: str,
        offsets: dict[int, int],
    ) -> None:
        self._settings, self._admin, self._topic = settings, admin, topic
        self._topic_id = topic_id
        self._offsets = offsets
        """The next to read in each partition."""

    async def follow(self) -> AsyncGenerator[list[Record], None]:
        while True:
            with suppress(OutageError):
                async with aclosing(self._until_changed()) as fetches:
                    async for records in fetches:
                        yield records
            await asyncio.sleep(_PAUSE)

    async def _until_changed(self) -> AsyncGenerator[list[Record], None]:
        """Read until the topic changes, and leave the offsets ready for what it has become."""
        if (topic_id := (await self._wait_for_topic()).id) != self._topic_id:
            name = self._topic.under(self._settings.prefix)
            log(logging.WARNING, "the topic was made again; reading it from its start", topic=name)
            self._topic_id, self._offsets = topic_id, {}
        watermarks = await self._admin.watermarks(self._topic)
        added = {n: start for n, (start, _) in watermarks.items() if n not in self._offsets}
        # A key can move to an added partition. Its older records must come first, or they would
        # look like repeats. So finish what the old partitions hold now, and only then add it.
        wanted = {
            n: Watermarks(offset, watermarks.get(n, (0, 0))[1] if added else _NO_END)
            for n, offset in self._offsets.items()
        }
        async with aclosing(_fetches(self._settings, self._topic, wanted)) as fetches:
            async for fetch in fetches:
                now = await self._wait_for_topic()
                if now.id != self._topic_id:
                    return  # the old offsets would skip the new topic's first records
                self._offsets |= {n: some[-1].offset + 1 for n, some in fetch.items() if some}
                yield [record for records in fetch.values() for record in records]
                if now.partitions > len(watermarks):
                    return
        self._offsets |= added

    async def _wait_for_topic(self) -> TopicInfo:
        while not (found := await retry_until_available(lambda: self._admin.topics([self._topic]))):
            await asyncio.sleep(_PAUSE)
        return found[self._topic]


async def _fetches(
    settings: Settings, topic: Topic, watermarks: Mapping[int, Watermarks]
) -> AsyncGenerator[dict[int, list[Record]], None]:
    """Yield each poll's records by partition. A poll of an idle topic gives none."""
    name = topic.under(settings.prefix)
    wanted: dict[Any, Watermarks] = {
        TopicPartition(name, partition): bounds
        for partition, bounds in watermarks.items()
        if bounds.start < bounds.end
    }
    if not wanted:
        return
    consumer = BoundedConsumer(
        **client_options(settings),
        auto_offset_reset="earliest",
        fetch_max_wait_ms=100,
        max_poll_records=settings.batch_size,
    )
    try:
        with kafka_errors(settings.kafka):
            await consumer.start()
            consumer.assign(list(wanted))
            for tp, bounds in wanted.items():
                consumer.seek(tp, bounds.start)
            while wanted:
                fetched = await consumer.getmany(*wanted, timeout_ms=500)
                yield {
                    tp.partition: [record for record in records if record.offset < wanted[tp].end]
                    for tp, records in fetched.items()
                }
                for tp, bounds in list(wanted.items()):
                    if bounds.end != _NO_END and await consumer.position(tp) >= bounds.end:
                        consumer.pause(tp)
                        del wanted[tp]
    finally:
        await wait_at_most(consumer.stop(), 1)
