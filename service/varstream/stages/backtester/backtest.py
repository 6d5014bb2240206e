"""The rolling backtest of one source's forecasts for one instrument."""

import math

import numpy as np

from varstream.stages.backtester.alerts import raise_alerts
from varstream.stages.backtester.decoding import Message, ReceivedForecast
from varstream.stages.backtester.encoding import PackedBacktest
from varstream.stages.backtester.scored_days import ScoredDays
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import Output
from varstream.validation.losses import lopez_scale

_RECENT = CORRECTABLE + 2  # the two more made the backtest before those that can be corrected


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
        self.recent: list[ReceivedForecast] = []
        self.stored_recent: dict[int, ReceivedForecast] = {}
        """Those that Redis holds, by day."""
        self.latest: PackedBacktest | None = None
        self.latest_changed = False
        self._queued: list[tuple[PackedBacktest, str]] = []
        """Each with its return's unit."""
        self._queued_figures: list[float] = []

    def take(
        self, message: Message, forecast: ReceivedForecast, output: Output
    ) -> PackedBacktest | None:
        """Return the backtest that a forecast gives, if any. `score_queued` fills in its scores."""
        revised, backtest = message.revision > self.revision, None
        if revised:
            self.score_queued(output)
        # A message with no return and no rows only takes days back.
        is_empty = revised and forecast.realized is None and not message.risk
        voided = revised and self._begin_revision(message, None if is_empty else forecast)
        self.revision, self.day = message.revision, forecast.day
        if self.recent and self.recent[-1].columns and forecast.realized is not None:
            backtest = self._queue(self.recent[-1], forecast, message.unit, output)
        elif voided and not (self.supersedes_from > forecast.day and forecast.columns):
            backtest = PackedBacktest(
                self.source, self.instrument, self.supersedes_from, self.revision
            )
        if backtest:
            backtest.supersedes_from, self.supersedes_from = self.supersedes_from, 0
        if not is_empty:
            self.first_day = self.first_day or forecast.day
            self.recent.append(forecast)
            del self.recent[:-_RECENT]
        if voided and self.latest is None:
            self.latest = self._newest_backtest()
        if self.alerts.invalidated:
            self.score_queued(output)
            self.alerts.retract_invalidated(
                math.inf if is_empty else self.day, self.revision, output
            )
        return backtest

    def score_queued(self, output: Output) -> None:
        """Score all the queued days in one call of the kernels, and raise their alerts."""
        if not (queued := self._queued):
            return
        new = np.array(self._queued_figures).reshape(len(queued), -1)
        self._queued, self._queued_figures = [], []
        scores, eventful = self.days.add(queued[0][0].columns, new)
        for (backtest, unit), own_scores, may_alert in zip(queued, scores, eventful, strict=True):
            backtest.scores = own_scores
            if may_alert:
                raise_alerts(backtest, unit, self.alerts, output)
        while first_revisable := self.days.finalize_block():
            self.alerts.forget(first_revisable - 1)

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

    def _queue(
        self, before: ReceivedForecast, today: ReceivedForecast, unit: str, output: Output
    ) -> PackedBacktest:
        if self._queued and self._queued[0][0].columns != before.columns:
            self.score_queued(output)
        self.latest, self.latest_changed = self._pack(before, today), True
        self._queued.append((self.latest, unit))
        self._queued_figures += today.day, today.realized or 0.0, lopez_scale(unit), *before.risk
        return self.latest

    def _newest_backtest(self) -> PackedBacktest | None:
        """Make the backtest of the newest forecast again, if it had one."""
        if len(self.recent) < 2:
            return None
        before, last = self.recent[-2:]
        if last.realized is None or not before.columns:
            return None
        new = np.array([[last.day, last.realized, 0, *before.risk]])  # the stored day has its scale
        scores = self.days.newest_scores(before.columns, new)
        return None if scores is None else self._pack(before, last, scores)

    def _pack(
        self, before: ReceivedForecast, today: ReceivedForecast, scores: bytes = b""
    ) -> PackedBacktest:
        return PackedBacktest(
            self.source,
            self.instrument,
            today.day,
            self.revision,
            today.realized,
            before.columns,
            scores,
            today.capital,
        )
