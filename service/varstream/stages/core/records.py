"""What goes into a step, and what comes out."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import orjson
from msgspec import Struct

from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.models.arrays import Floats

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


@dataclass(frozen=True)
class UnreadableBatch:
    """Takes the place of the records of a Kafka batch that cannot be read, at their first offset.

    To code that does not know it, it is a record without a value.
    """

    offset: int
    timestamp: int
    reason: Reason
    cause: str
    key: None = None
    value: None = None
    headers: Headers = ()


class Outgoing(Struct, gc=False):
    """A message to publish. It goes to the murmur2 partition of its key."""

    key: bytes
    value: bytes
    timestamp: int | None = None
    headers: Headers = ()


def encode(message: dict[str, Any]) -> bytes:
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def json_rows(table: Floats) -> Iterator[tuple[bytes, ...]]:
    """Yield each row's numbers as JSON, to fill a `%b` template with. NaN becomes null.

    A whole batch's messages are written this way in half the time that they take as objects.

    >>> list(json_rows(np.array([[0.5, 2], [np.nan, -1e-9]])))
    [(b'0.5', b'2.0'), (b'null', b'-1e-9')]
    """
    numbers = orjson.dumps(np.ravel(table), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
    return zip(*[iter(numbers)] * table.shape[1], strict=False)


@lru_cache(maxsize=1 << 18)
def json_text(text: str) -> bytes:
    """Return a text as it stands between the quotes of a JSON string."""
    return orjson.dumps(text)[1:-1]


@lru_cache(maxsize=1 << 14)
def json_day(day: int) -> bytes:
    return iso(day).encode()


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

    def send_all(self, topic: Topic, keys: Iterable[str], values: Sequence[bytes]) -> None:
        self.size += sum(map(len, values))
        self.messages[topic] += map(Outgoing, map(str.encode, keys), values)

    def send_encoded(self, topic: Topic, key: str, value: bytes) -> None:
        self.size += len(value)
        self.messages[topic].append(Outgoing(key.encode(), value))


def side_field(short: bool) -> dict[str, str]:
    """Return what a row or an alert says of its side. The long side says nothing."""
    return {"side": "short"} if short else {}
