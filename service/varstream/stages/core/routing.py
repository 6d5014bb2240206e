"""Which partition owns a key, and how a record in another partition is forwarded and deduplicated.

Java and aiokafka hash keys with murmur2, librdkafka with CRC32, and some producers send no key.
A record outside its key's murmur2 partition is forwarded with its origin in a header.
"""

from functools import lru_cache
from typing import NamedTuple, Self

from aiokafka.partitioner import murmur2

from varstream.stages.core.records import Outgoing, Record

HighWaterMarks = dict[int, tuple[str, int]]
"""For each origin partition, the topic id and the highest offset that was forwarded from it."""

_HEADER = "varstream-origin"


@lru_cache(maxsize=1 << 18)
def partition_of(key: bytes, partitions: int) -> int:
    """Return the partition that Kafka's Java producer picks for a key."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


class ForwardedFrom(NamedTuple):
    topic_id: str
    partition: int
    offset: int

    @classmethod
    def of(cls, record: Record | Outgoing) -> Self | None:
        """Return where a forwarded record came from, or None for any other."""
        try:
            topic_id, partition, offset = (dict(record.headers).get(_HEADER) or b"").split(b"/")
            origin = cls(topic_id.decode(), int(partition), int(offset))
        except ValueError:
            return None
        return origin if 0 <= origin.partition < 2**31 and 0 <= origin.offset < 2**63 else None

    def header(self) -> tuple[str, bytes]:
        return _HEADER, f"{self.topic_id}/{self.partition}/{self.offset}".encode()

    def advance(self, marks: HighWaterMarks) -> bool:
        """Advance the origin's high-water mark to this record. Return False for a duplicate."""
        topic_id, offset = marks.get(self.partition, ("", -1))
        if topic_id == self.topic_id and offset >= self.offset:
            return False
        marks[self.partition] = self.topic_id, self.offset
        return True
