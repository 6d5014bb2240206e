"""The `dead-letters` topic."""

import base64
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from varstream.messages.fields import Count, Message


class Reason(StrEnum):
    """Why a record was refused."""

    MALFORMED = "malformed"
    INVALID = "invalid"
    TOO_LARGE = "too_large"
    KEY_MISMATCH = "key_mismatch"
    FUTURE_DATE = "future_date"
    NON_POSITIVE_PRICE = "non_positive_price"
    NO_PRICE = "no_price"
    TOO_LATE = "too_late"
    OVER_LIMIT = "over_limit"
    UNDELIVERABLE = "undeliverable"
    UNKNOWN_SCHEMA = "unknown_schema"


class FeedOrigin(Message):
    """What it takes, beside its key and value, to map a feed's record again."""

    name: str
    timestamp: int
    """The record's Kafka timestamp, in milliseconds since 1970."""
    headers: dict[str, Annotated[str, Field(pattern="^([0-9a-f]{2})*$")]]
    """Those that name its schemas, in hexadecimal."""


class DeadLetter(Message):
    """A record that was not applied, with its cause."""

    id: str
    """`topic/partition/offset`, then `/hook` if one gave up, or `/feed@topic id` for a feed."""
    topic: str
    partition: Count
    offset: Count
    reason: Reason
    cause: str
    """A sentence for a person."""
    encoding: Literal["utf-8", "base64"]
    """How `key` and `value` hold the original bytes."""
    key: str | None
    value: str | None
    """Null for a tombstone, and for a batch that could not be read."""
    truncated: bool
    """Whether the key or value was too large to repeat whole; the original is at the offset."""
    feed: FeedOrigin | None = None
    """Only for a record of a topic of the firm's own."""

    def original(self) -> tuple[bytes, bytes]:
        """Return the record's key and value, which are empty where it had none."""
        decode = base64.b64decode if self.encoding == "base64" else str.encode
        return decode(self.key or ""), decode(self.value or "")
