"""A portfolio's or BEKK member's series of forecasts, numbered by revision (docs/messages.md)."""

from dataclasses import dataclass, field
from typing import Any

from varstream.messages.topics import Topic
from varstream.stages.core.message_size import encode_to_fit
from varstream.stages.core.records import Output, iso


@dataclass(slots=True)
class RevisionedSeries:
    source: str
    instrument: str
    revision: int = 0
    last_day: int = 0
    """The last day sent under this revision, or 0 if none has been."""
    supersedes_from: int = 0
    """The first superseded day, which the next forecast must announce, or 0 if there is none."""
    new_models: list[str] = field(default_factory=list)

    def supersede(self, first: int) -> None:
        """Start a new revision if this one has sent a forecast for day `first` or later."""
        if first <= self.last_day:
            self.revision, self.last_day, self.supersedes_from = self.revision + 1, 0, first

    def send(self, day: int, body: dict[str, Any], output: Output) -> bytes:
        if day <= self.last_day:  # an empty retraction was sent for this day or a later one
            self.supersede(day)
        forecast = self.forecast(day, body)
        if self.supersedes_from:
            forecast["supersedes_from"] = iso(self.supersedes_from)
            if self.new_models:
                forecast["new_models"] = self.new_models
        self.last_day, self.supersedes_from, self.new_models = day, 0, []
        output.send_encoded(Topic.FORECASTS, self.instrument, value := encode_to_fit(forecast))
        return value

    def flush_retractions(self, output: Output) -> None:
        """Send an empty forecast to announce superseded days, if no real one has done so."""
        if self.supersedes_from:
            self.send(self.supersedes_from, {"realized": None, "risk": []}, output)

    def encode_forecast(self, day: int, body: dict[str, Any]) -> bytes:
        return encode_to_fit(self.forecast(day, body))

    def forecast(self, day: int, body: dict[str, Any]) -> dict[str, Any]:
        return {
            "id": f"{self.source}/{self.instrument}/{iso(day)}/{self.revision}",
            "source": self.source,
            "instrument": self.instrument,
            "as_of": iso(day),
            "revision": self.revision,
            **body,
        }
