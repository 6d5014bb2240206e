"""Each model's forecasts over a whole history, gathered as the stages publish them."""

import math
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.models.arrays import Floats
from varstream.models.feed_quality import daily_return
from varstream.models.model import ES, VAR, VOLATILITY
from varstream.stages.config.retention import RESENT
from varstream.stages.forecaster.output.forecasts import READY, PackedForecast
from varstream.validation.forecast_series import ForecastSeries, History, pair

_WIDTH = 4  # the place of the forecast's day, its VaR, its ES and its volatility
_EPOCH = np.datetime64("0000-12-31")  # the day with ordinal 0

_Column = tuple[tuple[str, float, int], bool, Floats]
"""A model, confidence and horizon; whether it is short; and each day's VaR, ES and volatility."""


class PackedForecasts:
    """The forecaster's forecasts for one instrument, taken before they are encoded."""

    def __init__(self) -> None:
        self._sent: list[PackedForecast] = []
        self._current: list[int] = []
        """The places in `_sent` of those that stand, and are not of a stale price."""

    def add(self, forecast: PackedForecast) -> None:
        first = forecast.supersedes_from
        while first and self._current and self._sent[self._current[-1]].day >= first:
            self._current.pop()
        if forecast.realized is not None and forecast.days:
            self._current.append(len(self._sent))
        self._sent.append(forecast)

    def last_window(self) -> list[PackedForecast]:
        """Return what the backtester needs in order to end with the same backtest as from all."""
        return self._sent[self._current[-RESENT] if len(self._current) > RESENT else 0 :]

    def history(self, name: str) -> History:
        current = [self._sent[place] for place in self._current]
        days = _EPOCH + np.array([each.day for each in current], int)
        returns = [daily_return(each.realized or 0.0, each.days) for each in current]
        return History(name, self._sent[-1].unit, days, np.array(returns))

    def columns(self) -> Iterator[_Column]:
        if not (current := [self._sent[place] for place in self._current]):
            return
        models, confidences, horizons, short, _ = orjson.loads(current[-1].layout)
        shape = len(current), len(models), -1, 3
        figures = np.frombuffer(bytearray().join([each.figures for each in current])).reshape(shape)
        phases = np.frombuffer(b"".join([each.phases for each in current]), np.uint8)
        figures[phases.reshape(shape[:2]) != READY] = np.nan
        columns = figures.reshape(len(current), -1, 3)[..., [VAR, ES, VOLATILITY]].swapaxes(0, 1)
        for key, column in zip(product(models, confidences, horizons), columns, strict=True):
            yield key, key[0] in short, column


class _Messages:
    """The forecasts of a portfolio, or of a universe's model for one member."""

    def __init__(self) -> None:
        self.unit = ""
        self.days: list[str] = []
        self.returns = array("d")
        self.scored: list[bool] = []
        self.rows: defaultdict[tuple[str, float, int], array[float]] = defaultdict(
            lambda: array("d")
        )

    def add(self, forecast: dict[str, Any]) -> None:
        if first := forecast.get("supersedes_from"):
            kept = bisect_left(self.days, first)
            del self.days[kept:], self.returns[kept:], self.scored[kept:]
            for rows in self.rows.values():
                del rows[_WIDTH * bisect_left(rows[::_WIDTH], kept) :]
        if forecast.get("realized") is None and not forecast["risk"]:
            return
        place, self.unit = len(self.days), forecast["unit"]
        self.days.append(forecast["as_of"])
        self.returns.append(_figure(forecast, "realized"))
        self.scored.append(forecast.get("portfolio", {}).get("scored", True))
        for row in forecast["risk"]:
            if row["ready"]:
                figures = place, row["var"], _figure(row, "es"), _figure(row, "volatility")
                self.rows[row["model"], row["confidence"], row["horizon"]].extend(figures)

    def history(self, name: str) -> History:
        return History(name, self.unit, np.array(self.days, "M8[D]"), np.array(self.returns))

    def columns(self) -> Iterator[_Column]:
        for key, rows in self.rows.items():
            table = np.array(rows).reshape(-1, _WIDTH)
            figures = np.full((len(self.days), 3), np.nan)
            figures[table[:, 0].astype(int)] = table[:, 1:]
            if key[2] == 1:  # over several days, a holiday and the day after it cancel out
                figures[:-1][np.logical_not(self.scored[1:])] = np.nan
            yield key, False, figures


class ForecastCollector:
    def __init__(self) -> None:
        self.packed: defaultdict[str, PackedForecasts] = defaultdict(PackedForecasts)
        """By instrument."""
        self._messages: defaultdict[str, defaultdict[str, _Messages]] = defaultdict(
            lambda: defaultdict(_Messages)
        )

    def add_packed(self, forecasts: Iterable[PackedForecast]) -> None:
        for forecast in forecasts:
            self.packed[forecast.instrument].add(forecast)

    def add_message(self, value: bytes) -> None:
        forecast = orjson.loads(value)
        self._messages[forecast["instrument"]][forecast["source"]].add(forecast)

    def series(self, name: str) -> Iterator[ForecastSeries]:
        """All of an instrument's sources share one history, so that they can be ranked together."""
        own = {OWN_SOURCE: self.packed[name]} if name in self.packed else {}
        sources: dict[str, PackedForecasts | _Messages] = {**own, **self._messages.get(name, {})}
        histories = {source: each.history(name) for source, each in sources.items()}
        history = max(histories.values(), key=lambda each: len(each.days))
        found = []
        for source, forecasts in sources.items():
            # A forecast is for the history's next close after its own day.
            following = np.searchsorted(history.days, histories[source].days, "right")
            for key, short, figures in forecasts.columns():
                made = np.full((len(history.days) + 1, 3), np.nan)
                made[following] = figures
                paired = pair(history, *key, *made[:-1].T)
                found.append((source, paired.as_short() if short else paired))
        users = Counter(model for _, model in {(source, each.model) for source, each in found})
        for source, each in found:
            yield each if users[each.model] == 1 else replace(each, model=f"{source}/{each.model}")

    def all_series(self) -> list[ForecastSeries]:
        return [each for name in {**self.packed, **self._messages} for each in self.series(name)]


def _figure(message: dict[str, Any], field: str) -> float:
    return math.nan if message.get(field) is None else float(message[field])
