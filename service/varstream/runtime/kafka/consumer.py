"""aiokafka's consumer, made to read any batch within a bound on memory.

It gives records as they were parsed, without their topic and partition, and an `UnreadableBatch`
in place of those that cannot be read. Only this object changes, so a program that imports
`varstream.client` keeps the ordinary behaviour in consumers of its own.
"""

from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.protocol.fetch import FetchRequest

from varstream.runtime.kafka.fetched_records import FetchedRecords, Unpacking


class BoundedConsumer(AIOKafkaConsumer):
    """Reads one topic, and only committed transactions. Poll it with `getmany`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, isolation_level="read_committed")
        self._unpacking = Unpacking()
        self._responses: dict[int, Any] = {}
        self._client.send = partial(self._send, self._client.send)

    @property
    def polled_bytes(self) -> int:
        """About how much memory the records of the last poll take."""
        return self._unpacking.polled_bytes

    @property
    def group_error(self) -> Exception | None:
        """Why the group has refused this consumer, which then waits until it is polled."""
        return getattr(self._coordinator, "_pending_exception", None)

    async def start(self) -> None:
        await super().start()
        fetcher = self._fetcher
        fetcher._proc_fetch_request = partial(self._fetch, fetcher._proc_fetch_request)
        fetcher.fetched_records = partial(self._poll, fetcher.fetched_records)

    async def _send(self, send: Any, node: int, request: Any, **options: Any) -> Any:
        """Keep a fetch's response, whose bytes aiokafka hides. A broker has one at a time."""
        response = await send(node, request, **options)
        if isinstance(request, FetchRequest):
            self._responses[node] = response
        return response

    async def _fetch(self, fetch: Any, assignment: Any, node: int, request: Any) -> Any:
        """Replace the parser of each partition that aiokafka has accepted, before it has begun."""
        has_news = await fetch(assignment, node, request)
        response = self._responses.pop(node, None)
        for topic, partitions in response.topics if response else ():
            for partition, *_, data in partitions:
                result = self._fetcher._records.get(TopicPartition(topic, partition))
                theirs = getattr(result, "_partition_records", None)
                if isinstance(theirs, PartitionRecords):
                    offset, aborted = theirs.next_fetch_offset, theirs._aborted_transactions
                    result._partition_records = FetchedRecords(
                        data, partition, offset, aborted, self._unpacking
                    )
        return has_news

    async def _poll(self, poll: Any, *arguments: Any, **options: Any) -> Any:
        self._unpacking.polled_bytes = 0
        return await poll(*arguments, **options)
