"""The rolling backtest of one source's forecasts for one instrument."""

import math

from varstream.messages.topics import Topic
from varstream.stages.backtester.alerts import raise_alerts
from varstream.stages.backtester.decoding import Message, ReceivedForecast
from varstream.stages.backtester.encoding import PackedBacktest, encode_backtest
from varstream.stages.backtester.rolling_window import Scores
from varstream.stages.backtester.scored_days import ScoredDays
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import Output
from varstream.validation.losses import lopez_scale

_RECENT = 12  # ten forecasts that can be corrected, and the two that made the backtest before them


class RollingBacktest:
    def __init__(
        self, source: str, instrument: str, days: ScoredDays, alerts: ActiveAlerts
    ) -> None:
        self.source, self.instrument, self.days, self.alerts = source, instrument, days, alerts
        self.revision = self.day = 0
        """Of the newest forecast."""
        self.first_day = 0
        """Of the oldest forecast that has not been superseded."""
        self.supersedes_from = 0
        """What the next backtest must say, as the first of its revision."""
        self.unit = ""
        """Of the newest return, since a message that only takes days back need not state it."""
        self.recent: list[ReceivedForecast] = []
        self.stored_recent: dict[int, ReceivedForecast] = {}
        """Those that Redis holds, by day."""
        self.latest: PackedBacktest | None = None
        self.latest_changed = False

    def take(self, message: Message, forecast: ReceivedForecast, output: Output) -> None:
        """Score the forecast's return against the forecast before, and keep its own figures."""
        revised = message.revision > self.revision
        # A message with no return and no rows only takes days back.
        is_empty = revised and forecast.realized is None and not message.risk
        voided = revised and self._begin_revision(message, None if is_empty else forecast)
        self.revision, self.day = message.revision, forecast.day
        if forecast.realized is not None or not self.unit:
            self.unit = message.unit
        if self.recent and self.recent[-1].columns and forecast.realized is not None:
            self._score(self.recent[-1], forecast, output)
        elif voided and not (self.supersedes_from > forecast.day and forecast.columns):
            void = PackedBacktest(self.source, self.instrument, self.supersedes_from, self.revision)
            self._publish(void, output)
        if not is_empty:
            self.first_day = self.first_day or forecast.day
            self.recent.append(forecast)
            del self.recent[:-_RECENT]
        if voided and self.latest is None:
            self.latest = self._newest_backtest()
        self.alerts.retract_invalidated(math.inf if is_empty else self.day, self.revision, output)

    def _begin_revision(self, message: Message, forecast: ReceivedForecast | None) -> bool:
        """Take back what the revision supersedes, and say whether any of that had been scored."""
        first = (message.supersedes_from or message.as_of).toordinal()
        voided = first <= self.day and self._rewind(first, forecast)
        self.days.restart(message.new_models)
        return voided

    def _rewind(self, first: int, forecast: ReceivedForecast | None) -> bool:
        self.recent = [each for each in self.recent if each.day < first]
        if first <= self.first_day:
            self.first_day = 0
        elif not self.recent and forecast and forecast.day == first:
            first += 1  # the VaR for that day is no longer held, so the day keeps its score
        voided = self.days.rewind(first)
        self.alerts.invalidate_from(first)
        if voided or self.days.blocks:
            self.supersedes_from = min(self.supersedes_from or first, first)
        if voided:
            self.latest, self.latest_changed = None, True
        return voided

    def _score(self, before: ReceivedForecast, today: ReceivedForecast, output: Output) -> None:
        realized = today.realized or 0.0
        scores, eventful = self.days.add(before, today.day, realized, lopez_scale(self.unit))
        self.latest, self.latest_changed = self._pack(before, today, scores), True
        self._publish(self.latest, output)
        if eventful:
            raise_alerts(self.latest, scores, self.unit, self.alerts, output)
        if first_revisable := self.days.finalize_block():
            self.alerts.forget(first_revisable - 1)

    def _newest_backtest(self) -> PackedBacktest | None:
        """Make the backtest of the newest forecast again, if it had one."""
        if len(self.recent) < 2:
            return None
        before, last = self.recent[-2:]
        if last.realized is None or not before.columns:
            return None
        scores = self.days.newest_scores(before, lopez_scale(self.unit))
        return None if scores is None else self._pack(before, last, scores)

    def _pack(
        self, before: ReceivedForecast, today: ReceivedForecast, scores: Scores
    ) -> PackedBacktest:
        head = self.source, self.instrument, today.day, self.revision
        return PackedBacktest(
            *head, today.realized, before.columns, scores.tobytes(), today.capital
        )

    def _publish(self, backtest: PackedBacktest, output: Output) -> None:
        backtest.supersedes_from, self.supersedes_from = self.supersedes_from, 0
        output.send_encoded(Topic.BACKTESTS, self.instrument, encode_backtest(backtest))
