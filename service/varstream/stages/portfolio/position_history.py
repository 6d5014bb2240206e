"""A portfolio's books by date. Each is held from its date's close until the next book's."""

from bisect import bisect_right, insort
from collections.abc import Mapping

import orjson

Book = Mapping[str, float]


class PositionHistory:
    def __init__(self, stored: Mapping[int, bytes]) -> None:
        self._books: dict[int, tuple[int, Book]] = {
            day: tuple(orjson.loads(value)) for day, value in stored.items()
        }
        self.days = sorted(self._books)
        self._changed: set[int] = set()

    def held(self, day: int) -> Book | None:
        index = bisect_right(self.days, day)
        return self._books[self.days[index - 1]][1] if index else None

    def version(self, day: int) -> int | None:
        return self._books[day][0] if day in self._books else None

    def put(self, day: int, book: Book, version: int) -> None:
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
        return {d: orjson.dumps(self._books[d]) if d in self._books else None for d in changed}
