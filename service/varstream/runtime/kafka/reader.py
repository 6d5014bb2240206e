"""Reading a topic as a subscriber does, outside any consumer group."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import KafkaAdmin, Watermarks, open_admin
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.logs import log
from varstream.runtime.retry import retry_until_available, wait_at_most
from varstream.settings.service import Settings
from varstream.stages.core.records import Record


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
        while True:
            async with aclosing(read(settings, topic, watermarks, follow=follow)) as fetches:
                async for records in fetches:
                    # If the topic was recreated, the old offsets would skip its first records.
                    if follow and (now := await _wait_for_topic_id(admin, topic)) != topic_id:
                        break
                    yield records
                else:
                    return
            name = topic.under(settings.prefix)
            log(logging.WARNING, "the topic was made again; reading it from its start", topic=name)
            topic_id, watermarks = now, await retry_until_available(lambda: admin.watermarks(topic))


async def _wait_for_topic_id(admin: KafkaAdmin, topic: Topic) -> str:
    while not (found := (await retry_until_available(admin.topics)).get(topic)):
        await asyncio.sleep(0.2)
    return found.id


async def read(
    settings: Settings, topic: Topic, watermarks: Mapping[int, Watermarks], *, follow: bool = False
) -> AsyncGenerator[list[Record], None]:
    """Yield the records within the watermarks, a fetch at a time; with `follow`, later ones too."""
    name = topic.under(settings.prefix)
    wanted: dict[Any, Watermarks] = {
        TopicPartition(name, partition): bounds
        for partition, bounds in watermarks.items()
        if follow or bounds.start < bounds.end
    }
    if not wanted:
        return
    consumer = AIOKafkaConsumer(
        **client_options(settings),
        isolation_level="read_committed",
        auto_offset_reset="earliest",
        fetch_max_wait_ms=100,
    )
    try:
        with kafka_errors(settings.kafka):
            await consumer.start()
            consumer.assign(list(wanted))
            for tp, bounds in wanted.items():
                consumer.seek(tp, bounds.start)
            while wanted:
                fetched = await consumer.getmany(*wanted, timeout_ms=500)
                yield [
                    record
                    for tp, records in fetched.items()
                    for record in records
                    if follow or record.offset < wanted[tp].end
                ]
                for tp in [] if follow else list(wanted):
                    if await consumer.position(tp) >= wanted[tp].end:
                        consumer.pause(tp)
                        del wanted[tp]
    finally:
        await wait_at_most(consumer.stop(), 1)
