"""The `dead-letters` topic."""

from enum import StrEnum
from typing import Literal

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


class DeadLetter(Message):
    """A record that was not applied, with its cause."""

    id: str
    """`topic/partition/offset`, and for an alert that was given up, `/hook`."""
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
