"""What the forecaster publishes about one instrument, and the counters that order it."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.topics import Topic
from varstream.stages.core.records import Output, iso
from varstream.stages.forecaster.bars import Bars
from varstream.stages.forecaster.series import Estimates
from varstream.stages.forecaster.setup import Terms
from varstream.stages.forecaster.watch import Watch
from varstream.validation.hits import is_hit

Message = dict[str, Any]


@dataclass(slots=True)
class Voice:
    """It outlives a reset, since subscribers remember these numbers."""

    name: str
    revision: int = 0
    sequence: int = 0
    """Rises whenever the open day changes."""
    first_day: int = 0
    last_day: int = 0
    """The earliest forecast that was ever sent, and the newest of this revision."""
    latest: bytes | None = None
    """The newest forecast, if it is yet to be stored; empty if there is none any more."""
    key: bytes = field(init=False)
    escaped: bytes = field(init=False)
    """The name as it stands inside a JSON string."""

    def __post_init__(self) -> None:
        self.key, self.escaped = self.name.encode(), orjson.dumps(self.name)[1:-1]

    def send_close(self, universes: Sequence[str], day: int, change: float, output: Output) -> None:
        for universe in universes:
            close = {
                "kind": "close",
                "universe": universe,
                "instrument": self.name,
                "date": iso(day),
                "revision": self.revision,
                "realized": change,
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
            "returns": {iso(day): change for day, change in returns} if universes else {},
        }
        for universe in universes:
            output.send(Topic.UNIVERSES, universe, {**message, "universe": universe})

    def intraday(
        self, bars: Bars, watch: Watch | None, estimates: Estimates, terms: Terms
    ) -> Message:
        """Without a watch, the message says that the day has no bars any more."""
        point, date = bars.point, iso(bars.day)
        change = point.change(watch.opening) if watch else math.nan
        rows: list[Message] = []
        figures: list[float | None] = [None, None]
        if watch and not math.isnan(change):
            figures = [change, bars.volatility(watch.opening)]
            tomorrow = [
                var
                for model, state in zip(terms.models, estimates.states, strict=False)
                for var in model.preview(state, change)
            ]
            rows = [
                {
                    "model": model,
                    "confidence": confidence,
                    "ready": ready,
                    "var": var,
                    "breached": is_hit(change, var),
                    "next_var": next_var,
                }
                for (model, confidence, ready, var), next_var in zip(
                    watch.limits, tomorrow, strict=True
                )
            ]
        return {
            "id": f"{OWN_SOURCE}/{self.name}/{date}/{self.revision}/{self.sequence}",
            "source": OWN_SOURCE,
            "instrument": self.name,
            "date": date,
            "time": dt.datetime.fromtimestamp(point.time, dt.UTC) if watch else None,
            "revision": self.revision,
            "sequence": self.sequence,
            "unit": terms.unit,
            "bars": bars.count,
            "realized": figures[0],
            "realized_volatility": figures[1],
            "risk": rows,
        }
