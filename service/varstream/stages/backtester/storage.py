"""Rolling backtests as fields of tables, each under the key `<source>/<instrument>`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from msgspec import Struct, msgpack

from varstream.stages.backtester.backtest import RollingBacktest
from varstream.stages.backtester.decoding import Column, ReceivedForecast
from varstream.stages.backtester.scored_days import ScoredDays
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.stage import LATEST, Changes, Tables

BACKTESTS, SCORED_DAYS, RECENT = "backtests", "scored-days", "recent-forecasts"
TABLES = (BACKTESTS, SCORED_DAYS, RECENT, active_alerts.TABLE)


class _Stored(Struct, array_like=True, gc=False):
    revision: int
    day: int
    first_day: int
    supersedes_from: int
    columns: dict[Column, int]
    blocks: list[int]
    first_row: int
    row_count: int


_pack = msgpack.Encoder().encode
_read_stored = msgpack.Decoder(_Stored).decode
_read_forecast = msgpack.Decoder(ReceivedForecast).decode


def new_backtest(source: str, instrument: str) -> RollingBacktest:
    alerts = ActiveAlerts(source, instrument)
    return RollingBacktest(source, instrument, ScoredDays({}, [], 0), alerts)


def save(backtest: RollingBacktest, changes: Changes) -> None:
    key, days = f"{backtest.source}/{backtest.instrument}", backtest.days
    marks = backtest.revision, backtest.day, backtest.first_day, backtest.supersedes_from
    stored = _Stored(*marks, days.columns, days.blocks, days.rows.first, days.rows.count)
    changes[BACKTESTS][key] = _pack(stored)
    days.rows.save(changes[SCORED_DAYS], key)
    held, backtest.stored_recent = backtest.stored_recent, {f.day: f for f in backtest.recent}
    for forecast in backtest.recent:
        if held.pop(forecast.day, None) is not forecast:
            changes[RECENT][f"{forecast.day}/{key}"] = _pack(forecast)
    for day in held:
        changes[RECENT][f"{day}/{key}"] = None
    if backtest.latest_changed:
        changes[LATEST][key] = None if backtest.latest is None else _pack(backtest.latest)
        backtest.latest, backtest.latest_changed = None, False
    if backtest.alerts.changed:
        changes[active_alerts.TABLE][key] = backtest.alerts.encode()


def load(tables: Tables) -> Iterator[RollingBacktest]:
    recent: defaultdict[str, dict[int, ReceivedForecast]] = defaultdict(dict)
    for field, value in tables.get(RECENT, {}).items():
        day, _, key = field.partition("/")
        recent[key][int(day)] = _read_forecast(value)
    for key, value in tables.get(BACKTESTS, {}).items():
        (source, _, instrument), stored = key.partition("/"), _read_stored(value)
        alerts = ActiveAlerts(source, instrument, tables.get(active_alerts.TABLE, {}).get(key))
        days = _scored_days(key, stored, tables.get(SCORED_DAYS, {}))
        backtest = RollingBacktest(source, instrument, days, alerts)
        backtest.revision, backtest.day = stored.revision, stored.day
        backtest.first_day, backtest.supersedes_from = stored.first_day, stored.supersedes_from
        backtest.stored_recent = recent[key]
        backtest.recent = [recent[key][day] for day in sorted(recent[key])]
        yield backtest


def newest_day(value: bytes) -> int:
    """Given a field of `backtests`, return the day of the newest forecast that it has taken."""
    return _read_stored(value).day


def chart_fields(key: str, value: bytes) -> list[str]:
    """Given a field of `backtests`, return the fields of `scored-days` that its chart needs."""
    stored = _read_stored(value)
    rows = ScoredDays(stored.columns, stored.blocks, stored.first_row).rows
    rows.count = stored.row_count
    return [f"{page}/{key}" for page in rows.pages]


def read_chart(key: str, value: bytes, pages: Mapping[str, bytes]) -> list[dict[str, Any]]:
    return _scored_days(key, _read_stored(value), pages).chart()


def _scored_days(key: str, stored: _Stored, pages: Mapping[str, bytes]) -> ScoredDays:
    days = ScoredDays(stored.columns, stored.blocks, stored.first_row)
    days.rows.load(pages, key, stored.first_row, stored.row_count)
    return days
