"""The backtester's step: hand each forecast to its series, once."""

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.forecasts import Fields, read_forecast
from varstream.messages.positions import PORTFOLIO
from varstream.messages.topics import Topic
from varstream.stages.backtester import rolling, scored, series
from varstream.stages.backtester.series import Series
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core import active_alerts
from varstream.stages.core.records import Output, Record
from varstream.stages.core.stage import (
    LATEST,
    Changes,
    Outcome,
    Stage,
    Tables,
    refuse_future,
    refuse_more,
)


class Backtester(Stage[Fields]):
    source = Topic.FORECASTS
    tables = (series.TABLE, scored.TABLE, rolling.TABLE, active_alerts.TABLE)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        self._series: dict[tuple[str, str], Series] = {}
        for key in stored.get(series.TABLE, {}):
            source, _, instrument = key.partition("/")
            self._series[source, instrument] = Series(source, instrument)
            self._series[source, instrument].load(stored)
        self._outside = sum(source != OWN_SOURCE for source, _ in self._series)
        self._changed: set[Series] = set()

    def may_be_large(self, record: Record) -> bool:
        return (record.key or b"").startswith(PORTFOLIO.encode())

    def decode(self, value: bytes, record: Record) -> tuple[str, Fields]:
        forecast = read_forecast(value)
        if forecast["source"] != OWN_SOURCE:  # the forecaster has judged its own by their returns
            refuse_future(forecast["as_of"], record)
        return forecast["instrument"], forecast

    def apply(self, item: Fields, output: Output) -> Outcome:
        key = item["source"], item["instrument"]
        if (found := self._series.get(key)) is None:
            if item["source"] != OWN_SOURCE:
                refuse_more(self._outside)
                self._outside += 1
            found = self._series[key] = Series(*key)
        if (item["revision"], item["as_of"].toordinal()) <= (found.revision, found.day):
            return Outcome.DUPLICATE
        found.take(item, output)
        self._changed.add(found)
        return Outcome.APPLIED

    def take_changes(self) -> Changes:
        changes: Changes = {table: {} for table in (*self.tables, LATEST)}
        while self._changed:
            self._changed.pop().save(changes)
        return changes
