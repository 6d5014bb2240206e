"""The risk settings as a record of a stage's input, so that all workers and replays agree."""

from itertools import count
from typing import NamedTuple, Self

import orjson

from varstream.errors import UserError
from varstream.messages.configuration import Configuration
from varstream.messages.dead_letters import Reason
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Outgoing, Record
from varstream.stages.core.routing import partition_of
from varstream.stages.core.stage import RejectedError, Tables

TABLE, CURRENT = "configuration", "current"
"""Where a partition stores the settings that its log has reached."""
KEY = b"varstream:configuration:"
"""What the keys of these records start with."""
LARGEST_JUMP = 1_000_000
"""From one version to the next. So no stray record can use up the numbers."""


def precedence(version: int, issued: int) -> tuple[int, int]:
    """Order configurations by version, and by the clock only those that have none.

    >>> precedence(0, 5) < precedence(0, 2**53) < precedence(1, 7) == precedence(1, 8)
    True
    """
    return version, 0 if version else issued


def is_config(record: Record) -> bool:
    return record.key is not None and record.key.startswith(KEY)


class LoggedConfig(NamedTuple):
    config: RiskConfig
    issued: int = 0
    version: int = 0

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """Raises pydantic's `ValidationError`."""
        message = Configuration.model_validate_json(value)
        return cls(RiskConfig.model_validate(message.settings), message.issued, message.version)

    @classmethod
    def stored_in(cls, tables: Tables) -> Self | None:
        value = tables.get(TABLE, {}).get(CURRENT)
        return cls.decode(value) if value else None

    def as_tables(self) -> Tables:
        return {TABLE: {CURRENT: self.encode()}}

    def encode(self) -> bytes:
        version = {"version": self.version} if self.version else {}
        return orjson.dumps({"issued": self.issued, **version, "settings": self.config.logged()})

    def record_for(self, partition: int, partitions: int) -> Outgoing:
        keys = (b"%s%d" % (KEY, number) for number in count())
        key = next(key for key in keys if partition_of(key, partitions) == partition)
        return Outgoing(key, self.encode())

    @property
    def precedence(self) -> tuple[int, int]:
        return precedence(self.version, self.issued)

    def checked(self) -> Self:
        """Refuse settings whose portfolios cannot work."""
        try:
            self.config.check_portfolios()
        except UserError as error:
            raise RejectedError(Reason.INVALID, str(error)) from None
        return self

    def replaces(self, current: "LoggedConfig") -> bool:
        """Whether a stage that has `current` must change to these settings."""
        if self.version > current.version + LARGEST_JUMP:
            raise RejectedError(
                Reason.INVALID,
                f"version {self.version} of the settings cannot follow {current.version}; "
                "change them with `varstream config apply`",
            )
        return self.precedence > current.precedence
