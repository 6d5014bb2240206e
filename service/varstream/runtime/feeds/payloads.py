"""From the bytes of a feed's record to its fields."""

import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic_core import from_json

from varstream.errors import UserError
from varstream.messages.dead_letters import Reason
from varstream.runtime.feeds.mapping import Document
from varstream.runtime.feeds.times import EPOCH
from varstream.runtime.feeds.wire_format import KEY_HEADER, VALUE_HEADER, Framed, unframe
from varstream.settings.feeds import KEY, NEEDS_REGISTRY, TIMESTAMP, Feed
from varstream.stages.core.records import Record
from varstream.stages.core.stage import RejectedError

if TYPE_CHECKING:
    from varstream.runtime.feeds.registry import Schemas


class _Part(NamedTuple):
    """A record's value or its key."""

    name: str
    format: str
    data: bytes
    header: bytes | None
    """Its schema's id, if the producer puts that in a header."""

    def unframe(self) -> Framed:
        if framed := unframe(self.data, self.header):
            return framed
        cause = f"the {self.name} has no schema id, as Confluent's serializers write it"
        raise RejectedError(Reason.MALFORMED, f"{cause}; is it {self.format}?")


class PayloadReader:
    def __init__(self, name: str, feed: Feed) -> None:
        self._feed, self._reads_key = feed, feed.reads_key
        self._schemas = _open_registry(name, feed) if feed.registry else None

    async def fetch_schemas(self, records: Iterable[Record]) -> None:
        """Get what `read` will need, which has no network. Raises OutageError if it cannot."""
        if self._schemas:
            framed = (
                unframe(part.data, part.header)
                for record in records
                for part in self._parts(record)
                if part.format in NEEDS_REGISTRY
            )
            await self._schemas.fetch({each.schema_id for each in framed if each})

    def read(self, record: Record) -> Document:
        parts = {part.name: self._decode(part) for part in self._parts(record)}
        value = parts["value"]
        if isinstance(value, list):
            raise RejectedError(Reason.INVALID, "the value is a list; a record holds one quote")
        document = value if isinstance(value, dict) else {"value": value}
        document[KEY] = parts.get("key")
        with suppress(OverflowError):
            if record.timestamp >= 0 and TIMESTAMP not in document:  # as Logstash's records have
                document[TIMESTAMP] = EPOCH + dt.timedelta(milliseconds=record.timestamp)
        return document

    def _parts(self, record: Record) -> Iterator[_Part]:
        headers = dict(record.headers)
        if record.value is not None:
            yield _Part("value", self._feed.format, record.value, headers.get(VALUE_HEADER))
        if self._reads_key and record.key:
            yield _Part("key", self._feed.key_format, record.key, headers.get(KEY_HEADER))

    def _decode(self, part: _Part) -> Any:
        if part.format in NEEDS_REGISTRY:
            assert self._schemas
            return self._schemas.decode(part.unframe(), part.format)
        # The serializer for JSON Schema also writes an id, though JSON is read without its schema.
        framed = unframe(part.data, part.header) if part.format == "json" else None
        data = framed.payload if framed else part.data
        try:
            return from_json(data) if part.format == "json" else data.decode()
        except ValueError as error:
            problem = f"not JSON ({error})" if part.format == "json" else "not UTF-8"
            advice = "; it has a schema id, so is it avro or protobuf?" if framed else ""
            cause = f"the {part.name} is {problem}{advice}"
            raise RejectedError(Reason.MALFORMED, cause) from None


def _open_registry(name: str, feed: Feed) -> "Schemas":
    try:
        from varstream.runtime.feeds.registry import Schemas
    except ImportError:
        raise UserError(
            f"feeds.{name} reads Avro or Protobuf; install varstream with its `registry` extra: "
            "pip install '.[registry]' in its source directory"
        ) from None
    return Schemas(name, feed)
