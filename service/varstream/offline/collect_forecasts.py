"""Each model's forecasts over a whole history, gathered from `forecasts` messages."""

import math
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from varstream.validation.forecast_series import ForecastSeries, History, pair

_WIDTH = 4  # the place of the forecast's day, its VaR, its ES and its volatility


class _Source:
    """One source's forecasts for one instrument."""

    def __init__(self) -> None:
        self.unit = ""
        self.days: list[str] = []
        self.returns = array("d")
        self.rows: defaultdict[tuple[str, float, int], array[float]] = defaultdict(
            lambda: array("d")
        )

    def add(self, forecast: dict[str, Any]) -> None:
        if first := forecast.get("supersedes_from"):
            kept = bisect_left(self.days, first)
            del self.days[kept:], self.returns[kept:]
            for rows in self.rows.values():
                del rows[_WIDTH * bisect_left(rows[::_WIDTH], kept) :]
        if forecast.get("realized") is None and not forecast["risk"]:
            return
        place, self.unit = len(self.days), forecast["unit"]
        self.days.append(forecast["as_of"])
        self.returns.append(_figure(forecast, "realized"))
        for row in forecast["risk"]:
            if row["ready"]:
                figures = place, row["var"], _figure(row, "es"), _figure(row, "volatility")
                self.rows[row["model"], row["confidence"], row["horizon"]].extend(figures)

    def history(self, name: str) -> History:
        return History(name, self.unit, np.array(self.days, "M8[D]"), np.array(self.returns))

    def tracks(self, history: History) -> Iterator[ForecastSeries]:
        """A forecast is for the history's next close after its own day."""
        following = np.searchsorted(history.days, np.array(self.days, "M8[D]"), "right")
        for key, rows in self.rows.items():
            places, *figures = np.array(rows).reshape(-1, _WIDTH).T
            made = np.full((_WIDTH - 1, len(history.days) + 1), np.nan)
            made[:, following[places.astype(int)]] = figures
            yield pair(history, *key, *made[:, :-1])


class Scorecard:
    def __init__(self) -> None:
        self._instruments: dict[str, defaultdict[str, _Source]] = {}

    def add(self, value: bytes) -> None:
        forecast = orjson.loads(value)
        sources = self._instruments.setdefault(forecast["instrument"], defaultdict(_Source))
        sources[forecast["source"]].add(forecast)

    def tracks(self) -> Iterator[ForecastSeries]:
        """All of an instrument's sources share one history, so that they can be ranked together."""
        for name, sources in self._instruments.items():
            history = max(sources.values(), key=lambda each: len(each.days)).history(name)
            models = Counter(m for each in sources.values() for m in {key[0] for key in each.rows})
            for source, forecasts in sources.items():
                for track in forecasts.tracks(history):
                    unique = models[track.model] == 1
                    yield track if unique else replace(track, model=f"{source}/{track.model}")


def _figure(message: dict[str, Any], field: str) -> float:
    return math.nan if message.get(field) is None else float(message[field])
