"""The ranges of an instrument's closes, stored apart so that a feed without any needs no room."""

import struct

from varstream.stages.core.paged_array import PagedArray

RANGE = struct.Struct("<f")


class RangeHistory:
    """Its rows have the numbers of their closes, and span only from the first range to the last."""

    __slots__ = ("rows",)

    def __init__(self) -> None:
        self.rows = PagedArray(RANGE.size)

    def __bool__(self) -> bool:
        return self.rows.first < self.rows.count

    def of_close(self, number: int) -> float:
        is_stored = self.rows.first <= number < self.rows.count
        return self.rows.unpack(RANGE, number)[0] if is_stored else 0.0

    def append(self, number: int, width: float) -> None:
        if not self:
            self.rows.replace(RANGE.size, number, b"")
        self.rows.append(bytes(RANGE.size * (number - self.rows.count)) + RANGE.pack(width))

    def keep(self, first: int, count: int) -> None:
        """Drop all but the ranges of the closes from number `first` up to `count`."""
        first = max(first, self.rows.first)
        if first < min(count, self.rows.count):
            self.rows.truncate(count)
            self.rows.drop_before(first)
        else:
            self.rows.replace(RANGE.size, 0, b"")
