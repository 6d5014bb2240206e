"""The interface that every kind of hook implements."""

from collections.abc import Sequence
from typing import Protocol


class SendError(Exception):
    """A hook did not accept a message. The text is safe to log: it never quotes the secret URL."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class Sender(Protocol):
    digests: bool
    """Whether to combine the waiting alerts into one message, as for hooks that people read."""

    async def send(self, alerts: Sequence[str]) -> None:
        """Send one message, for one alert or as a digest. Alerts are given as JSON."""

    async def aclose(self) -> None: ...
