"""One pass over a partition's forecasts, which leaves each day's newest revision in the spool."""

from dataclasses import dataclass, field

from pydantic import ValidationError

from varstream.exports.export import Export
from varstream.messages.fields import OWN_SOURCE
from varstream.runtime.embedded.archive import KeysAndValues
from varstream.stages.backtester.backtest import RollingBacktest
from varstream.stages.backtester.decoding import Message, ReceivedForecast, decode_forecast
from varstream.stages.backtester.encoding import PackedBacktest, encode_backtests
from varstream.stages.backtester.storage import new_backtest
from varstream.stages.core.records import Output


@dataclass(slots=True)
class Series:
    """What the pass has seen of one instrument.

    Retention, compaction and a restart of the embedded broker all take its oldest messages, and so
    does a pass that starts late. What remains is whole from some day on.
    """

    held_from: int
    revision: int = -1
    day: int = 0
    """Of the newest message."""
    before: tuple[int, bytes] | None = None
    """The day and message of the last forecast before the export's days, which its first scores."""


@dataclass
class Scan:
    export: Export
    replayed: set[str] | None = None
    """If given, only these instruments are read, and their backtests are computed again."""
    series: dict[str, Series] = field(default_factory=dict)
    _backtests: dict[str, RollingBacktest] = field(default_factory=dict)

    def take(self, forecasts: KeysAndValues) -> None:
        made: list[PackedBacktest] = []
        alerts = Output()  # which have been sent long ago
        for key, value in forecasts:
            name = key.decode(errors="replace")
            if not (self.export.wants(name) if self.replayed is None else name in self.replayed):
                continue
            try:
                message, forecast = decode_forecast(value)
            except ValidationError:
                continue  # it is not the service's after all, and is a dead letter
            is_own = (message.source, message.instrument) == (OWN_SOURCE, name)
            if is_own and self._keep(message, forecast, value) and self.replayed is not None:
                if name not in self._backtests:
                    self._backtests[name] = new_backtest(OWN_SOURCE, name)
                made += filter(None, [self._backtests[name].take(message, forecast, alerts)])
        for name in {each.instrument for each in made}:
            self._backtests[name].score_queued(alerts)
        self._keep_backtests(made)

    def finish(self) -> dict[str, Series]:
        for name, series in self.series.items():
            if series.before:
                self.export.spool.put("forecasts", name, *series.before)
                series.before = None
        return self.series

    def _keep(self, message: Message, forecast: ReceivedForecast, value: bytes) -> bool:
        """Apply the rules of revisions in docs/messages.md. Return False for a repeat."""
        name, day, days = message.instrument, forecast.day, self.export.request.days
        first = (message.supersedes_from or message.as_of).toordinal()
        series = self.series.setdefault(name, Series(first))
        if (message.revision, day) <= (series.revision, series.day):
            return False
        if message.revision > series.revision:
            self.export.spool.void("forecasts", name, first)
            series.held_from = min(series.held_from, first)
            if series.before and series.before[0] >= first:
                series.before = None
        series.revision, series.day = message.revision, day
        only_voids = not message.risk and message.realized is None
        if only_voids and not getattr(message, "portfolio", None):
            return True
        if day in days:
            self.export.spool.put("forecasts", name, day, value)
            self.export.units[name] = message.unit
        elif day < days.start:
            series.before = day, value
        return True

    def _keep_backtests(self, made: list[PackedBacktest]) -> None:
        for each in made:
            if each.supersedes_from:
                self.export.spool.void("backtests", each.instrument, each.supersedes_from)
            if each.columns and each.day in self.export.request.days:
                (message,) = encode_backtests([each])
                self.export.spool.put("backtests", each.instrument, each.day, message)
