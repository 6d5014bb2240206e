"""Where in which log a partition's stored state stands."""

from dataclasses import dataclass, field
from typing import Self

import orjson

from varstream.errors import UserError
from varstream.runtime.kafka.admin import TopicInfo, Watermarks
from varstream.stages.core.routing import HighWaterMarks

FORMAT = 1
"""The version of everything that is stored for a partition."""


@dataclass(frozen=True)
class StoredOffset:
    log: str
    partitions: int
    offset: int
    """The next record to apply."""
    commits: int = 0
    """Rises with every write, also when the log is another."""
    marks: HighWaterMarks = field(default_factory=dict)

    def encode(self) -> bytes:
        options = orjson.OPT_NON_STR_KEYS | orjson.OPT_SORT_KEYS
        return orjson.dumps({"format": FORMAT, **vars(self)}, option=options)

    @classmethod
    def decode(cls, value: bytes) -> Self:
        fields = orjson.loads(value)
        if (version := fields.pop("format")) != FORMAT:
            raise UserError(
                f"the state in Redis has format {version}, and this version of varstream reads "
                f"{FORMAT}; upgrade varstream"
            )
        marks = {int(origin): tuple(mark) for origin, mark in fields.pop("marks").items()}
        return cls(**fields, marks=marks)

    def mismatch(self, log: TopicInfo, bounds: Watermarks) -> str | None:
        """Say why the state cannot go on in this partition of this log, if it cannot."""
        if self.log != log.id:
            return "the topic was made again, and its offsets are not those of the stored state"
        if self.partitions != log.partitions:
            return (
                f"the topic has {log.partitions} partitions and the stored state {self.partitions},"
                " so keys would move away from their state"
            )
        if self.offset < bounds.start:
            return (
                f"records {self.offset} to {bounds.start - 1} were deleted before they were applied"
            )
        if self.offset > bounds.end:
            return f"the log ends at {bounds.end}, but the stored state has applied {self.offset}"
        return None
