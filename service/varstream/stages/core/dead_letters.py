"""Writing a rejected record to the dead-letter topic, with its origin and the reason."""

import base64
from contextlib import suppress
from typing import NamedTuple

import orjson

from varstream.messages.fields import LARGEST_RECORD
from varstream.messages.topics import Topic
from varstream.stages.core.records import Outgoing, Output, encode
from varstream.stages.core.stage import RejectedError

_LONGEST_KEY = 1024


class Place(NamedTuple):
    topic: str
    partition: int
    offset: int
    refused_by: str | None = None
    """The hook or the feed, since one record can be dead-lettered by several."""


def dead_letter(
    place: Place,
    key: bytes | None,
    value: bytes | None,
    error: RejectedError,
    output: Output,
    **more: object,
) -> None:
    kept = key and key[:_LONGEST_KEY], value and value[:LARGEST_RECORD]
    encoding, (key_text, value_text) = _as_text(*kept)
    output.dead_letters[error.reason] += 1
    letter = {
        "id": "/".join(str(part) for part in place if part is not None),
        "topic": place.topic,
        "partition": place.partition,
        "offset": place.offset,
        "reason": error.reason,
        "cause": str(error)[:1000],
        "encoding": encoding,
        "key": key_text,
        "value": value_text,
        "truncated": kept != (key, value),
        **more,
    }
    output.send(Topic.DEAD_LETTERS, key_text or "", letter)


def shortened(letter: Outgoing) -> Outgoing | None:
    """Return a dead letter with half of its value, or None if it has none left."""
    fields = orjson.loads(letter.value)
    if not (value := fields["value"]):
        return None
    half = value[: len(value) // 8 * 4]  # base64 comes in groups of four
    return Outgoing(letter.key, encode(fields | {"value": half, "truncated": True}))


def _as_text(*parts: bytes | None) -> tuple[str, list[str | None]]:
    with suppress(UnicodeDecodeError):
        return "utf-8", [None if part is None else part.decode() for part in parts]
    return "base64", [None if part is None else base64.b64encode(part).decode() for part in parts]
