"""A growing array that is stored in pages, so that a commit writes only its new rows."""

import struct
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varstream.stages.core.stage import Appended, Writes

PAGE = 1528
"""In bytes. With Redis's own header, a full page just fits one of its allocation sizes."""


def pages_of(row_size: int, first: int, count: int) -> range:
    """Return the pages that hold the rows from number `first` up to `count`."""
    return range(first * row_size // PAGE, -(-count * row_size // PAGE))


class PagedArray:
    """Rows of one size, numbered from the first ever added. Old ones can be dropped.

    Page n holds the bytes from n * PAGE on, under the field `<n>/<key>`. A row may span two pages.
    """

    __slots__ = ("_bytes", "_saved", "_start", "_stored_pages", "count", "first", "row_size")

    def __init__(self, row_size: int, first: int = 0) -> None:
        self._stored_pages = range(0)
        self.replace(row_size, first, b"")

    def replace(self, row_size: int, first: int, rows: bytes) -> None:
        """Start again with these rows, of which the first has the number `first`."""
        self.row_size, self.first, self.count = row_size, first, first + len(rows) // row_size
        self._start = first * row_size // PAGE * PAGE
        """The offset of the first byte held, which is always at the start of a page."""
        self._bytes = bytearray(first * row_size - self._start) + rows
        self._saved = self._start
        """The offset up to which Redis has the same bytes."""

    def append(self, rows: bytes) -> None:
        self._bytes += rows
        self.count += len(rows) // self.row_size

    def truncate(self, count: int) -> None:
        """Drop the rows from number `count` on."""
        if count < self.count:
            self.count, end = count, count * self.row_size
            del self._bytes[end - self._start :]
            self._saved = min(self._saved, end // PAGE * PAGE)

    def drop_before(self, first: int) -> None:
        self.first, start = first, first * self.row_size // PAGE * PAGE
        del self._bytes[: start - self._start]
        self._start, self._saved = start, max(self._saved, start)

    def unpack(self, layout: struct.Struct, number: int) -> tuple[Any, ...]:
        return layout.unpack_from(self._bytes, number * self.row_size - self._start)

    def rows_from(self, number: int, most: int = sys.maxsize) -> bytearray:
        start = number * self.row_size - self._start
        return self._bytes[start : start + most * self.row_size]

    def view(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        """Return the rows without copying them. None can be added while the view is alive."""
        return np.frombuffer(self._bytes, dtype, -1, self.first * self.row_size - self._start)

    @property
    def pages(self) -> range:
        return pages_of(self.row_size, self.first, self.count)

    def save(self, table: Writes, key: str) -> None:
        """Add to `table` the writes that bring Redis up to date."""
        pages, end = self.pages, self.count * self.row_size
        if pages != self._stored_pages:
            table.update((f"{n}/{key}", None) for n in self._stored_pages if n not in pages)
            self._stored_pages = pages
        while self._saved < end:
            page, held = divmod(self._saved, PAGE)
            part = self._bytes[self._saved - self._start : (page + 1) * PAGE - self._start]
            table[f"{page}/{key}"] = Appended(part) if held else bytes(part)
            self._saved += len(part)

    def load(self, table: Mapping[str, bytes], key: str, first: int, count: int) -> None:
        """Read the rows from number `first` up to `count`."""
        self.replace(self.row_size, first, b"")
        self.count, self._saved = count, count * self.row_size
        self._stored_pages = self.pages
        self._bytes = bytearray().join([table[f"{n}/{key}"] for n in self._stored_pages])
