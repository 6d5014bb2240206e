"""Filters that drop redelivered messages. Each returns the message, or None for a duplicate."""

import datetime as dt
from typing import TypeVar

from varstream.messages.alerts import Alert
from varstream.messages.backtests import Backtest
from varstream.messages.forecasts import Forecast
from varstream.messages.intraday import Intraday

_Dated = TypeVar("_Dated", Forecast, Backtest)


class DailyDeduplicator:
    """For forecasts and backtests, whose (revision, date) increases per source and instrument."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], tuple[int, dt.date]] = {}

    def __call__(self, message: _Dated) -> _Dated | None:
        series = message.source, message.instrument
        version = message.revision, message.as_of if isinstance(message, Forecast) else message.date
        if series in self._latest and version <= self._latest[series]:
            return None
        self._latest[series] = version
        return message


class IntradayDeduplicator:
    """For intraday messages, whose sequence number increases per source and instrument."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], int] = {}

    def __call__(self, message: Intraday) -> Intraday | None:
        series = message.source, message.instrument
        if message.sequence <= self._latest.get(series, -1):
            return None
        self._latest[series] = message.sequence
        return message


class AlertDeduplicator:
    """For alerts, which have no increasing key but are few enough to remember every id."""

    def __init__(self) -> None:
        self._ids: set[str] = set()

    def __call__(self, alert: Alert) -> Alert | None:
        if alert.id in self._ids:
            return None
        self._ids.add(alert.id)
        return alert
