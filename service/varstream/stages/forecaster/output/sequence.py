"""The counters that order one instrument's messages, and its messages to the universes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from varstream.messages.topics import Topic
from varstream.stages.core.records import Output, iso
from varstream.stages.forecaster.output.forecasts import PackedForecast


@dataclass(slots=True, eq=False)
class OutputSequence:
    """It outlives a reset, since subscribers remember these numbers."""

    name: str
    revision: int = 0
    intraday: int = 0
    """The `sequence` of the open day's messages, which rises whenever that day changes."""
    first_day: int = 0
    """Of the earliest forecast that was ever sent."""
    last_day: int = 0
    """Of the newest forecast of this revision."""
    unsaved: PackedForecast | None = None
    """The newest forecast, if it is yet to be stored. One without a return says there is none."""
    unsent_intraday: bytes | None = None
    """The open day's message. Only a batch's last is sent."""

    def count_sent(self, day: int) -> None:
        self.last_day = day
        if not 0 < self.first_day <= day:
            self.first_day = day

    def send_close(
        self, universes: Sequence[str], day: int, realized: float, output: Output
    ) -> None:
        for universe in universes:
            close = {
                "kind": "close",
                "universe": universe,
                "instrument": self.name,
                "date": iso(day),
                "revision": self.revision,
                "realized": realized,
            }
            output.send(Topic.UNIVERSES, universe, close)

    def send_returns(
        self,
        universes: Sequence[str],
        supersedes_from: int,
        returns: Iterable[tuple[int, float]],
        output: Output,
    ) -> None:
        """Replace a member's returns from a day on, or all of them for 0."""
        message = {
            "kind": "returns",
            "instrument": self.name,
            "revision": self.revision,
            "supersedes_from": iso(supersedes_from) if supersedes_from else None,
            "returns": {iso(day): realized for day, realized in returns} if universes else {},
        }
        for universe in universes:
            output.send(Topic.UNIVERSES, universe, {**message, "universe": universe})
