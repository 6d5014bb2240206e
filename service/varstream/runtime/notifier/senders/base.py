"""What every sort of hook provides."""

from collections.abc import Sequence
from typing import Protocol


class SendError(Exception):
    """A hook did not take a message. The text is safe to show: it holds nothing of the URL."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class Sender(Protocol):
    digests: bool
    """Whether people read it, so that many alerts must become one message."""

    async def send(self, alerts: Sequence[str]) -> None:
        """Send one message, for one alert or as a digest. Alerts are given as JSON."""

    async def aclose(self) -> None: ...
