"""A temporary buffer that spills to disk as it grows, so that memory stays bounded."""

import os
import weakref
from tempfile import SpooledTemporaryFile

_IN_MEMORY = 16_000_000


class Spool:
    def __init__(self) -> None:
        self.file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - it lives as long as this
        self.size = 0
        weakref.finalize(self, self.file.close)

    def add(self, data: bytes) -> tuple[int, int]:
        """Append the data and return its start and end. Do not call this after `get`."""
        start = self.size
        self.size += self.file.write(data)
        return start, self.size

    def get(self, start: int, end: int) -> bytes:
        self.file.seek(start, os.SEEK_SET)
        return self.file.read(end - start)
