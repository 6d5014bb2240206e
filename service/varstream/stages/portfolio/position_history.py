"""A portfolio's books by date. Each is held from its date's close until the next book's."""

from bisect import bisect_right, insort
from collections.abc import Mapping
from typing import NamedTuple, Self

import orjson


class Book(NamedTuple):
    positions: Mapping[str, float]
    quantities: Mapping[str, float] = {}
    counted_on: int = 0
    """The day whose units the quantities are in. A split after it changes their number."""

    @classmethod
    def of(
        cls, positions: Mapping[str, float] | None, quantities: Mapping[str, float] | None, day: int
    ) -> Self:
        return cls(positions or {}, quantities or {}, day if quantities else 0)


class PositionHistory:
    """A book of None says that the portfolio held nothing that is known."""

    def __init__(self, stored: Mapping[int, bytes]) -> None:
        self._books: dict[int, tuple[int, Book | None]] = {}
        for day, value in stored.items():
            version, *book = orjson.loads(value)
            self._books[day] = version, Book(*book) if book else None
        self.days = sorted(self._books)
        self._changed: set[int] = set()

    def held(self, day: int, before_first: Book | None) -> Book | None:
        index = bisect_right(self.days, day)
        return self._books[self.days[index - 1]][1] if index else before_first

    def has_quantities(self) -> bool:
        return any(book and book.quantities for _, book in self._books.values())

    def version(self, day: int) -> int | None:
        return self._books[day][0] if day in self._books else None

    def put(self, day: int, book: Book | None, version: int) -> None:
        if day not in self._books:
            insort(self.days, day)
        self._books[day] = version, book
        self._changed.add(day)

    def forget(self, through: int) -> None:
        """Drop the books that a later book had already replaced on day `through`."""
        for day in self.days[: max(bisect_right(self.days, through) - 1, 0)]:
            del self._books[day], self.days[0]
            self._changed.add(day)

    def take_changes(self) -> dict[int, bytes | None]:
        changed, self._changed = self._changed, set()
        return {day: self._encode(day) if day in self._books else None for day in changed}

    def _encode(self, day: int) -> bytes:
        version, book = self._books[day]
        return orjson.dumps([version, *(book or ())])
