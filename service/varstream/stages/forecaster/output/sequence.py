"""The counters that order one instrument's messages."""

from dataclasses import dataclass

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
