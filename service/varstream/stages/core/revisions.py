"""A series of forecasts that the covariance stage publishes, under the rules for revisions."""

from dataclasses import dataclass, field
from typing import Any

from varstream.messages.topics import Topic
from varstream.stages.core.records import Output, encode, iso


@dataclass(slots=True)
class RevisionedSeries:
    source: str
    instrument: str
    revision: int = 0
    last_day: int = 0
    """Of this revision."""
    supersedes_from: int = 0
    """What the next forecast must say, as the first of a revision."""
    new_models: list[str] = field(default_factory=list)

    def supersede(self, first: int) -> None:
        if first <= self.last_day:
            self.revision, self.last_day, self.supersedes_from = self.revision + 1, 0, first

    def send(self, day: int, body: dict[str, Any], output: Output) -> bytes:
        if day <= self.last_day:  # a message with no rows has taken this day's place
            self.supersede(day)
        forecast = self.forecast(day, body)
        if self.supersedes_from:
            forecast["supersedes_from"] = iso(self.supersedes_from)
            if self.new_models:
                forecast["new_models"] = self.new_models
        self.last_day, self.supersedes_from, self.new_models = day, 0, []
        return output.send(Topic.FORECASTS, self.instrument, forecast)

    def flush_retractions(self, output: Output) -> None:
        """Say that days were voided, if nothing has followed to say it."""
        if self.supersedes_from:
            self.send(self.supersedes_from, {"realized": None, "risk": []}, output)

    def encode_forecast(self, day: int, body: dict[str, Any]) -> bytes:
        return encode(self.forecast(day, body))

    def forecast(self, day: int, body: dict[str, Any]) -> dict[str, Any]:
        return {
            "id": f"{self.source}/{self.instrument}/{iso(day)}/{self.revision}",
            "source": self.source,
            "instrument": self.instrument,
            "as_of": iso(day),
            "revision": self.revision,
            **body,
        }
