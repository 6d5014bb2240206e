"""A universe's recent returns, or its prices: a row for each day on which any member had one."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from varstream.models.arrays import Floats


class Panel:
    """NaN marks a missing return. A stored row is a presence bitmask, then the returns present."""

    def __init__(self, size: int, stored: Mapping[int, bytes]) -> None:
        self.days = sorted(stored)
        self._rows = np.full((len(stored) + 1, size), np.nan)
        """One row for each of `days`, followed by spare rows to grow into."""
        for row, day in zip(self._rows, self.days, strict=False):
            mask = np.frombuffer(stored[day], np.uint8, -(-size // 8))
            present = np.unpackbits(mask, count=size) == 1
            row[present] = np.frombuffer(stored[day][len(mask) :], "<f8")
        self._changed: set[int] = set()

    def __getitem__(self, day: int) -> Floats:
        return np.asarray(self._rows[bisect_left(self.days, day)])

    def count_through(self, day: float) -> int:
        return bisect_right(self.days, day)

    def between(self, after: int, through: float) -> list[int]:
        return self.days[self.count_through(after) : self.count_through(through)]

    def window(self, through: int, most: int) -> Floats:
        end = self.count_through(through)
        return self._rows[max(end - most, 0) : end]

    def last_known(self, member: int, through: int) -> tuple[int, float] | None:
        """Return the day and the value of a member's newest entry up to a day."""
        if end := self.count_through(through):
            if not math.isnan(value := self._rows.item(end - 1, member)):
                return self.days[end - 1], value
            if len(known := np.flatnonzero(~np.isnan(self._rows[:end, member]))):
                return self.days[known[-1]], self._rows.item(known[-1], member)
        return None

    def sum_between(self, after: int, through: int) -> Floats:
        """Return each member's sum over some days, or NaN if it has no entry on any of them."""
        rows = self._rows[self.count_through(after) : self.count_through(through)]
        return np.where(np.isnan(rows).all(axis=0), np.nan, np.nansum(rows, axis=0))

    def put(self, day: int, member: int, realized: float) -> None:
        index, count = bisect_left(self.days, day), len(self.days)
        if index == count or self.days[index] != day:
            if count == len(self._rows):
                self._rows = np.concatenate(
                    [self._rows, np.empty_like(self._rows[: count // 4 + 1])]
                )
            self._rows[index + 1 : count + 1] = self._rows[index:count]
            self._rows[index] = np.nan
            self.days.insert(index, day)
        self._rows[index, member] = realized
        self._changed.add(day)

    def replace(self, member: int, first: int, returns: Mapping[int, float]) -> int | None:
        """Replace a member's returns from day `first` on. Return the first day that changed."""
        start, end = bisect_left(self.days, first), len(self.days)
        column = zip(self.days[start:], self._rows[start:end, member].tolist(), strict=True)
        old = {day: realized for day, realized in column if realized == realized}  # skips NaN
        differing = sorted(day for day in old | dict(returns) if old.get(day) != returns.get(day))
        for day in differing:
            self.put(day, member, returns.get(day, np.nan))
        self.drop([day for day in differing if day not in returns and np.isnan(self[day]).all()])
        return min(differing, default=None)

    def drop(self, days: Sequence[int]) -> None:
        if gone := set(days):
            kept = [index for index, day in enumerate(self.days) if day not in gone]
            self._rows[: len(kept)] = self._rows[kept]
            self.days = [self.days[index] for index in kept]
            self._changed |= gone

    def select(self, members: Sequence[int | None]) -> None:
        """Keep the members at these indices; None stands for a new member."""
        index = [self._rows.shape[1] if member is None else member for member in members]
        padded = np.pad(self._rows, ((0, 0), (0, 1)), constant_values=np.nan)
        self._rows = np.ascontiguousarray(padded[:, index])
        self._changed.update(self.days)
        self.drop([day for day in self.days if np.isnan(self[day]).all()])

    def take_changes(self) -> dict[int, bytes | None]:
        changed, self._changed = self._changed, set()
        return {day: _encode(self[day]) if self.between(day - 1, day) else None for day in changed}


def _encode(row: Floats) -> bytes:
    present = ~np.isnan(row)
    return np.packbits(present).tobytes() + row[present].astype("<f8").tobytes()
