"""What every stage provides."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import StrEnum
from typing import ClassVar, Generic, TypeVar

from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Output, Record

Tables = Mapping[str, Mapping[str, bytes]]
"""A partition's stored state: values by table and field."""
Writes = dict[str, bytes | None]
"""New values by field. None deletes a field."""
Changes = dict[str, Writes]
"""By table."""


class Appended(bytes):
    """A write that is added to the end of the field's value, and does not replace it."""


LATEST = "latest"
"""The table in which a stage keeps its newest messages, for `status`, metrics and the API."""

PORTFOLIO_STATUS = "portfolio-status"
"""Beside it, the table with each portfolio's limits and live figures."""

MOST_SERIES = 250_000
"""Instruments in one partition; and as many again for the outside sources' forecasts."""

Item = TypeVar("Item")

_EPOCH = dt.date(1970, 1, 1).toordinal()
_DAY_MS = 86_400_000
_NEVER = 3000  # the first year that is refused whatever the timestamp


class Outcome(StrEnum):
    APPLIED = "applied"
    DUPLICATE = "duplicate"
    CORRECTED = "corrected"
    OUTDATED = "outdated"
    BEFORE_HISTORY = "before_history"
    LATE = "late"
    TOO_OLD = "too_old"
    IGNORED = "ignored"
    FORWARDED = "forwarded"
    DEAD_LETTER = "dead_letter"


APPLIED = Outcome.APPLIED
"""For the path that every record takes: Python 3.11 is slow to find an enum's member."""


class RejectedError(Exception):
    """The record goes to dead-letters. Raised only before state is touched."""

    def __init__(self, reason: Reason, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


class Stage(ABC, Generic[Item]):
    """The state of one partition of a topic, and the rules that change it."""

    source: ClassVar[Topic]
    tables: ClassVar[tuple[str, ...]]
    """The tables that the constructor needs."""

    @abstractmethod
    def __init__(self, config: RiskConfig, stored: Tables) -> None: ...

    @abstractmethod
    def decode(self, value: bytes, record: Record) -> tuple[str, Item]:
        """Check a record on its own, and return its key and content."""

    @abstractmethod
    def apply(self, item: Item, output: Output) -> Outcome:
        """Apply one record that belongs to this partition."""

    def finish(self, output: Output) -> None:
        """End a batch: do the work that its records have queued, and send what remains."""

    def may_be_large(self, record: Record) -> bool:
        """Whether this is one of the service's own records, which have no limit but Kafka's."""
        return False

    @abstractmethod
    def take_changes(self) -> Changes:
        """Return what has changed since the last call."""


def refuse_more(series: int) -> None:
    """Refuse one more name, since a feed that invents them would fill Redis for all the others."""
    if series >= MOST_SERIES:
        raise RejectedError(
            Reason.OVER_LIMIT,
            f"the partition already has {MOST_SERIES:,} series; check the feed's names, or start "
            "afresh with more partitions",
        )


def refuse_future(day: dt.date, record: Record) -> None:
    """Refuse a day that would make every real day after it look late."""
    if day.year >= _NEVER or 0 <= record.timestamp < (day.toordinal() - _EPOCH - 2) * _DAY_MS:
        raise RejectedError(
            Reason.FUTURE_DATE, f"{day} is over two days after the record's Kafka timestamp"
        )
