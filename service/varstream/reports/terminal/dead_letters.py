"""Dead letters, grouped by cause."""

import re
from dataclasses import dataclass, field
from typing import Any

from varstream.messages.dead_letters import DeadLetter
from varstream.reports.terminal.message_lines import printable
from varstream.reports.terminal.style import show

_VARYING_PARTS = re.compile(r"-?\d[\d,.e+-]*|'[^']*'")
_MOST_KEYS = 3


@dataclass
class _Group:
    example: DeadLetter
    count: int = 0
    keys: dict[str, None] = field(default_factory=dict)


class DeadLetterGroups:
    """Groups dead letters whose causes differ only in numbers, dates and quoted names."""

    def __init__(self) -> None:
        self._groups: dict[tuple[str, str, str], _Group] = {}

    def add(self, letter: DeadLetter) -> None:
        key = letter.topic, letter.reason, _VARYING_PARTS.sub("", letter.cause)
        group = self._groups.setdefault(key, _Group(letter))
        group.count += 1
        if letter.key:
            group.keys[letter.key] = None

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "topic": group.example.topic,
                "reason": group.example.reason,
                "count": group.count,
                "keys": sorted(group.keys),
                "example": group.example.model_dump(mode="json"),
            }
            for group in sorted(self._groups.values(), key=lambda group: -group.count)
        ]

    def show(self) -> None:
        rows = [
            [f"{row['count']:,}", row["reason"], _first_keys(row["keys"]), row["example"]["cause"]]
            for row in self.rows()
        ]
        cells = [[printable(cell) for cell in row] for row in rows]
        show("Dead letters", [">count", "reason", "keys", "first cause"], cells)


def _first_keys(keys: list[str]) -> str:
    more = f" and {len(keys) - _MOST_KEYS:,} more" if len(keys) > _MOST_KEYS else ""
    return ", ".join(key[:40] for key in keys[:_MOST_KEYS]) + more
