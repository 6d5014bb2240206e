"""Keeping costly reads from taking the processor that the stream needs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_REST = 10  # after a read, rest this many times as long
_LONGEST_REST = 20.0  # seconds; a read can also be slow because Redis was away
_QUICK = 0.1  # seconds; a read this short needs no rest


class Pace:
    """While it rests, a route answers with what it last read."""

    def __init__(self) -> None:
        self._rest_until = 0.0

    @property
    def is_resting(self) -> bool:
        return time.monotonic() < self._rest_until

    @contextmanager
    def reading(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        if (took := time.monotonic() - began) > _QUICK:
            self._rest_until = time.monotonic() + min(_REST * took, _LONGEST_REST)
