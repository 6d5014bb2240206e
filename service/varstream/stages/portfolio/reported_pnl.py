"""A portfolio's actual and hypothetical P&L, as its desk has reported them."""

from bisect import bisect
from collections.abc import Mapping, Sequence

import orjson

ACTUAL, HYPOTHETICAL = "actual", "hypothetical"


class ReportedDays:
    def __init__(self, stored: bytes | None = None) -> None:
        rows = orjson.loads(stored) if stored else []
        self._days: dict[int, tuple[int, dict[str, float]]] = {d: (v, pnl) for d, v, pnl in rows}
        self.changed = False

    def __len__(self) -> int:
        return len(self._days)

    def encode(self) -> bytes | None:
        self.changed = False
        rows = [(day, *self._days[day]) for day in sorted(self._days)]
        return orjson.dumps(rows, option=orjson.OPT_SORT_KEYS) if rows else None

    def put(self, day: int, figures: Mapping[str, float | None], version: int) -> bool:
        """Return whether a figure has changed. None takes one back."""
        held, before = self._days.get(day, (0, {}))
        if version < held:
            return False
        after = {kind: pnl for kind, pnl in {**before, **figures}.items() if pnl is not None}
        self._days[day], self.changed = (version, after), True
        return after != before

    def of_kind(self, kind: str, closes: Sequence[int]) -> dict[int, float]:
        """Return the P&L of each reported day through the last of the book's `closes`.

        That of a day between two closes is added to the later one's, as the book's own P&L is.
        """
        days = self._days.items()
        known = {day: pnl[kind] for day, (_, pnl) in days if kind in pnl and day <= closes[-1]}
        for day in sorted(known.keys() - set(closes)):
            if day > closes[0] and (close := closes[bisect(closes, day)]) in known:
                known[close] += known.pop(day)
        return known

    def forget(self, before: int) -> None:
        for day in [each for each in self._days if each < before]:
            del self._days[day]
            self.changed = True
