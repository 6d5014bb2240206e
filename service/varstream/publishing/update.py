"""What must be sent so that the service holds an instrument as a file has it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from varstream.files.series import InstrumentQuotes
from varstream.stages.core.records import Outgoing, encode

Change = dict[str, Any]
"""A record of `returns`, but for its instrument."""

_RESTATED_AT_ONCE = 7000  # days, which fit Kafka's default limit with their highs and lows


@dataclass
class Update:
    new: InstrumentQuotes
    """The file's rows that are sent as they are, after the other records."""
    restated: list[Change] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    """What the comparison found, for the user."""

    def first_records(self) -> Iterator[Outgoing]:
        # The newest go first, since the service takes older days only next to those that it has.
        restated = sorted(self.restated, key=lambda day: day["date"], reverse=True)
        parts = (
            restated[n : n + _RESTATED_AT_ONCE] for n in range(0, len(restated), _RESTATED_AT_ONCE)
        )
        name = self.new.instrument
        for change in (*({"action": "restate", "restated": each} for each in parts), *self.changes):
            yield Outgoing(name.encode(), encode({"instrument": name, **change}))
