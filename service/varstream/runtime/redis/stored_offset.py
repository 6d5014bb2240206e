"""How far into its topic a partition's stored state reaches. Redis has it under `position`."""

from dataclasses import dataclass, field
from typing import Self

import orjson

from varstream.errors import UserError
from varstream.runtime.kafka.admin import TopicInfo, Watermarks
from varstream.stages.core.routing import HighWaterMarks

FORMAT = 2
"""The version of everything that is stored for a partition."""


@dataclass(frozen=True)
class StoredOffset:
    topic_id: str
    partitions: int
    """0 for a feed's topic, which may get more, since no state belongs to its keys."""
    offset: int
    """The next record to apply."""
    commits: int = 0
    """Rises with every write, even one that leaves the offset where it is."""
    marks: HighWaterMarks = field(default_factory=dict)
    format: int = FORMAT
    migrating: bool = False
    """Whether part of the state may still be in the format before."""

    def encode(self) -> bytes:
        """A commit compares these bytes, so they must be those that `decode` was given."""
        fields = {
            "format": self.format,
            "log": self.topic_id,
            "partitions": self.partitions,
            "offset": self.offset,
            "commits": self.commits,
            "marks": self.marks,
        }
        if self.migrating:
            fields["migrating"] = True
        return orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)

    @classmethod
    def decode(cls, value: bytes) -> Self:
        fields = orjson.loads(value)
        if fields["format"] > FORMAT:
            raise UserError(
                f"the state in Redis has format {fields['format']}, and this version of varstream "
                f"reads {FORMAT}; upgrade varstream"
            )
        marks = {origin: tuple(mark) for origin, mark in fields.pop("marks").items()}
        return cls(fields.pop("log"), **fields, marks=marks)

    @property
    def needs_migration(self) -> bool:
        return self.format < FORMAT or self.migrating

    def mismatch(self, topic: TopicInfo, bounds: Watermarks) -> str | None:
        """Say why the state cannot go on in this partition of this topic, if it cannot."""
        if self.topic_id != topic.id:
            return "the topic was made again, and its offsets are not those of the stored state"
        if self.partitions not in (0, topic.partitions):
            return (
                f"the topic has {topic.partitions} partitions and the stored state "
                f"{self.partitions}, so keys would move away from their state"
            )
        if self.offset < bounds.start:
            return (
                f"records {self.offset} to {bounds.start - 1} were deleted before they were applied"
            )
        if self.offset > bounds.end:
            return f"the log ends at {bounds.end}, but the stored state has applied {self.offset}"
        return None
