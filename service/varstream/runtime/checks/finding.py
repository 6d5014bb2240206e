"""What a check reports."""

from enum import StrEnum
from typing import NamedTuple, Self

from varstream.errors import UserError


class Level(StrEnum):
    """The gravest first."""

    ERROR = "error"
    """It would lose data or stop the service."""
    WARNING = "warning"
    UNCHECKED = "unchecked"
    """The server would not say."""


class Finding(NamedTuple):
    level: Level
    check: str
    """A fixed name for programs, such as `topic.compaction`."""
    subject: str
    """The topic, server or setting."""
    problem: str
    remedy: str
    """What to do, in words."""
    command: str | None = None
    """The same for a POSIX shell, if one command can do it."""

    @classmethod
    def of(cls, error: UserError, check: str, subject: str) -> Self:
        """Report an error that would end a worker. Those are worded as `problem; remedy`."""
        problem, _, remedy = str(error).partition("; ")
        return cls(Level.ERROR, check, subject, problem, remedy or f"check {subject}")

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}" + (f": {self.command}" if self.command else "")
