"""Filters that pass each message once, and give None for a repeat."""

import datetime as dt
from typing import TypeVar

from varstream.messages.alerts import Alert
from varstream.messages.backtests import Backtest
from varstream.messages.forecasts import Forecast
from varstream.messages.intraday import Intraday

_Dated = TypeVar("_Dated", Forecast, Backtest)


class DailyDeduplicator:
    """For one source and instrument, (revision, date) only rises."""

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
    """For one source and instrument, an intraday message's sequence only rises."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], int] = {}

    def __call__(self, message: Intraday) -> Intraday | None:
        series = message.source, message.instrument
        if message.sequence <= self._latest.get(series, -1):
            return None
        self._latest[series] = message.sequence
        return message


class AlertDeduplicator:
    """Alerts have no such order, but are few enough to remember."""

    def __init__(self) -> None:
        self._ids: set[str] = set()

    def __call__(self, alert: Alert) -> Alert | None:
        if alert.id in self._ids:
            return None
        self._ids.add(alert.id)
        return alert
