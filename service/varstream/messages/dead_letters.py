"""The `dead-letters` topic."""

import base64
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from varstream.messages.fields import Count, Message


class Reason(StrEnum):
    """Why a record was refused."""

    MALFORMED = "malformed"
    """The record is not JSON (or not in its feed's format), is a tombstone, or is in a [damaged
    batch](kafka.md#what-is-read)."""
    INVALID = "invalid"
    """The record does not fit its schema, has a value beyond 1e100, or gives a return for an
    instrument whose changes are absolute."""
    TOO_LARGE = "too_large"
    """The record is over 128 KiB, and the dead letter holds only its start. Or it exceeds a [size
    limit of its batch or topic](kafka.md#what-is-read)."""
    KEY_MISMATCH = "key_mismatch"
    """The record's key is not the name of its instrument."""
    FUTURE_DATE = "future_date"
    """The record is dated more than two days after its Kafka timestamp. Accepting it would make
    every real close look late."""
    NON_POSITIVE_PRICE = "non_positive_price"
    """The price is zero or less, and the instrument's changes are relative. The next return spans
    the missing day."""
    NO_PRICE = "no_price"
    """The record is a book that [cannot be valued](portfolios.md), for lack of a price or an
    exchange rate."""
    TOO_LATE = "too_late"
    """The record would add or change a close that is [older than the last
    10](feeds.md#corrections), or it is a [bar for a day that can no longer take
    one](feeds.md#intraday-bars)."""
    OVER_LIMIT = "over_limit"
    """The record exceeds one of the service's [size limits](guarantees.md#limits)."""
    UNDELIVERABLE = "undeliverable"
    """The record is an alert that a [hook](hooks.md#delivery) did not accept in time."""
    UNKNOWN_SCHEMA = "unknown_schema"
    """The record names a [schema](existing-topics.md#avro-and-protobuf) that the registry does not
    have, or that cannot be used."""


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
    """`topic/partition/offset`. A hook that gave up adds `/hook`, and a feed adds `/feed@topic
    id`."""
    topic: str
    """The topic that the record was read from."""
    partition: Count
    """The record's partition."""
    offset: Count
    """The record's offset."""
    reason: Reason
    """Why the record was refused, for programs."""
    cause: str
    """Why the record was refused, as a sentence for a person."""
    encoding: Literal["utf-8", "base64"]
    """How `key` and `value` hold the original bytes: `utf-8`, or `base64` if they are not text."""
    key: str | None
    """The record's key."""
    value: str | None
    """The record's value. It is null for a tombstone, and for a batch that could not be read."""
    truncated: bool
    """Whether the key or value was too large to repeat in full. The original is still at its
    offset."""
    feed: FeedOrigin | None = None
    """For a record that a feed read: the feed's name, and the record's timestamp and schema
    headers."""

    def original(self) -> tuple[bytes, bytes]:
        """Return the record's key and value, which are empty where it had none."""
        decode = base64.b64decode if self.encoding == "base64" else str.encode
        return decode(self.key or ""), decode(self.value or "")
