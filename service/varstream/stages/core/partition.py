"""The step that all stages share: decode, route, apply, and dead-letter what is refused."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from varstream.messages.dead_letters import Reason
from varstream.messages.fields import LARGEST_RECORD
from varstream.messages.problems import explain
from varstream.stages.core.dead_letters import Place, dead_letter
from varstream.stages.core.records import Outgoing, Output, Record, UnreadableBatch
from varstream.stages.core.routing import ForwardedFrom, HighWaterMarks, partition_of
from varstream.stages.core.stage import Outcome, RejectedError, Stage

_FULL = 16 << 20  # bytes; one record can give a year of messages, and a fetch has thousands


class TombstoneError(RejectedError):
    """The record has no value."""


@dataclass
class Partition:
    """A stage at its place in a topic."""

    stage: Stage[Any]
    topic: str
    index: int = 0
    count: int = 1
    log: str = ""
    """The identity of the topic, which a topic that is made again does not share."""
    marks: HighWaterMarks = field(default_factory=dict)

    def step(self, records: Iterable[Record]) -> Output:
        """Take records until they end or the output is large; its `outcomes` count those taken."""
        output, outcomes = Output(), []
        for record in records:
            try:
                outcomes.append(self._take(record, output))
            except RejectedError as refusal:
                self._refuse(record, refusal, output)
                outcomes.append(Outcome.DEAD_LETTER)
            if output.size > _FULL:
                break
        output.outcomes.update(outcomes)
        self.stage.finish(output)
        return output

    def decode(self, record: Record) -> tuple[str, Any]:
        """Return a record's key and content, or raise RejectedError."""
        value = record.value
        if value is None:
            if isinstance(record, UnreadableBatch):
                raise RejectedError(record.reason, record.cause)
            raise TombstoneError(Reason.MALFORMED, "the record is a tombstone: it has no value")
        if len(value) > LARGEST_RECORD and not self.stage.may_be_large(record):
            raise RejectedError(
                Reason.TOO_LARGE, f"the value has {len(value):,} bytes, over {LARGEST_RECORD:,}"
            )
        try:
            return self.stage.decode(value, record)
        except ValidationError as error:
            is_json = error.errors(include_input=False)[0]["type"] != "json_invalid"
            reason = Reason.INVALID if is_json else Reason.MALFORMED
            raise RejectedError(reason, explain(error)) from None

    def _refuse(self, record: Record, refusal: RejectedError, output: Output) -> None:
        place = Place(self.topic, self.index, record.offset)
        dead_letter(place, record.key, record.value, refusal, output)

    def _take(self, record: Record, output: Output) -> Outcome:
        name, item = self.decode(record)
        key = name.encode()
        if record.key != key and record.key:
            raise RejectedError(Reason.KEY_MISMATCH, f"the key should be {name!r}, or absent")
        if partition_of(key, self.count) != self.index:
            header = ForwardedFrom(self.log, self.index, record.offset).header()
            forwarded = Outgoing(key, record.value or b"", record.timestamp, [header])
            output.messages[self.stage.source].append(forwarded)
            return Outcome.FORWARDED
        origin = ForwardedFrom.of(record) if record.headers else None
        if origin and not origin.advance(self.marks):
            return Outcome.DUPLICATE
        return self.stage.apply(item, output)
