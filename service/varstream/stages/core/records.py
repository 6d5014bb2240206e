"""What goes into a step, and what comes out."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import orjson

from varstream.messages.topics import Topic

Headers = Sequence[tuple[str, bytes]]


class Record(Protocol):
    """The parts of a Kafka record that a step reads."""

    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int:
        """Milliseconds since 1970, or negative if the producer gave none."""

    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


class Outgoing(NamedTuple):
    """A message to publish. It goes to the murmur2 partition of its key."""

    key: bytes
    value: bytes
    timestamp: int | None = None
    headers: Headers = ()


def encode(message: dict[str, Any]) -> bytes:
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


@lru_cache(maxsize=1 << 14)
def iso(day: int) -> str:
    """Write a day as messages do. Inside the stages a day is its ordinal, and 0 is none.

    >>> iso(733330)
    '2008-10-15'
    """
    return dt.date.fromordinal(day).isoformat()


@dataclass
class Output:
    """The messages of one step, in order within each topic, and its counts."""

    messages: defaultdict[Topic, list[Outgoing]] = field(default_factory=lambda: defaultdict(list))
    outcomes: Counter[str] = field(default_factory=Counter)
    """What became of the records."""
    dead_letters: Counter[str] = field(default_factory=Counter)
    """By reason."""
    fits: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """By model and success."""
    size: int = 0
    """The bytes of the messages that were sent."""

    def send(self, topic: Topic, key: str, message: dict[str, Any]) -> bytes:
        """Queue a message, and return its bytes."""
        self.send_encoded(topic, key, value := encode(message))
        return value

    def send_encoded(self, topic: Topic, key: str, value: bytes) -> None:
        self.size += len(value)
        self.messages[topic].append(Outgoing(key.encode(), value))
