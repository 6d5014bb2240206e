"""Reading a topic as a subscriber does, outside any consumer group."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import Cluster, Span, open_cluster
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.logs import log
from varstream.runtime.retry import briefly, patiently
from varstream.settings.service import Settings
from varstream.stages.core.records import Record


async def tail_topic(
    settings: Settings, topic: Topic, last: int | None, follow: bool
) -> AsyncGenerator[list[Record], None]:
    """Yield a topic's `last` records, or all for None; with `follow`, all later ones too."""
    async with open_cluster(settings) as cluster:
        identity = (await cluster.existing(topic)).id
        spans = await cluster.spans(topic)
        if last is not None:
            ends = {n: Span(max(start, end - last), end) for n, (start, end) in spans.items()}
            recent = [record async for records in read(settings, topic, ends) for record in records]
            yield sorted(recent, key=lambda record: record.timestamp)[-last:]
            spans = {index: Span(end, end) for index, (_, end) in spans.items()}
        while True:
            async with aclosing(read(settings, topic, spans, follow=follow)) as fetches:
                async for records in fetches:
                    # In a topic that is made again, the old offsets would skip its first records.
                    if follow and (now := await _identity(cluster, topic)) != identity:
                        break
                    yield records
                else:
                    return
            name = topic.under(settings.prefix)
            log(logging.WARNING, "the topic was made again; reading it from its start", topic=name)
            identity, spans = now, await patiently(lambda: cluster.spans(topic))


async def _identity(cluster: Cluster, topic: Topic) -> str:
    while not (found := (await patiently(cluster.logs)).get(topic)):
        await asyncio.sleep(0.2)
    return found.id


async def read(
    settings: Settings, topic: Topic, spans: Mapping[int, Span], *, follow: bool = False
) -> AsyncGenerator[list[Record], None]:
    """Yield the records within `spans`, a fetch at a time; with `follow`, all later ones too."""
    name = topic.under(settings.prefix)
    wanted: dict[Any, Span] = {
        TopicPartition(name, partition): span
        for partition, span in spans.items()
        if follow or span.start < span.end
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
            for tp, span in wanted.items():
                consumer.seek(tp, span.start)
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
        await briefly(consumer.stop(), 1)
