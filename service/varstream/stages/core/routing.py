"""Which partition owns a key, and how a record in another partition is forwarded and deduplicated.

Java and aiokafka hash keys with murmur2, librdkafka with CRC32, and some producers send no key.
A record outside its key's murmur2 partition is forwarded with its origin in a header.
So is one that a feed has mapped from a topic of the firm's own.
"""

from functools import lru_cache
from typing import NamedTuple, Self

from aiokafka.partitioner import murmur2

from varstream.stages.core.records import Outgoing, Record

HighWaterMarks = dict[str, tuple[str, int]]
"""For each origin partition, the topic id and the highest offset that was forwarded from it.

A partition of the same topic is named by its number, and a feed's as `feed/number`.
"""

_HEADER = "varstream-origin"


@lru_cache(maxsize=1 << 18)
def partition_of(key: bytes, partitions: int) -> int:
    """Return the partition that Kafka's Java producer picks for a key."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


class ForwardedFrom(NamedTuple):
    topic_id: str
    partition: int
    offset: int
    feed: str = ""

    @classmethod
    def of(cls, record: Record | Outgoing) -> Self | None:
        """Return where a forwarded record came from, or None for any other."""
        try:
            header = (dict(record.headers).get(_HEADER) or b"").decode()
            topic_id, partition, offset, *feed = header.split("/", 3)
            origin = cls(topic_id, int(partition), int(offset), *feed)
        except ValueError:
            return None
        return origin if 0 <= origin.partition < 2**31 and 0 <= origin.offset < 2**63 else None

    def header(self) -> tuple[str, bytes]:
        place = f"{self.topic_id}/{self.partition}/{self.offset}"
        return _HEADER, (f"{place}/{self.feed}" if self.feed else place).encode()

    def advance(self, marks: HighWaterMarks) -> bool:
        """Advance the origin's high-water mark to this record. Return False for a duplicate."""
        name = f"{self.feed}/{self.partition}" if self.feed else str(self.partition)
        topic_id, offset = marks.get(name, ("", -1))
        if topic_id == self.topic_id and offset >= self.offset:
            return False
        marks[name] = self.topic_id, self.offset
        return True
