"""One instrument's closed days: new closes, corrections, adjustments, resets and rebuilds."""

import math
from collections.abc import Sequence

from varstream.messages.dead_letters import Reason
from varstream.messages.fields import OWN_SOURCE
from varstream.models.returns import KINDS
from varstream.stages.config.retention import CORRECTABLE, RESENT, UNIVERSE_DAYS
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import Output, iso
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.alerts import (
    BreachCheck,
    alert_suspect_close,
    find_vars,
    is_suspect,
)
from varstream.stages.forecaster.closes import Close
from varstream.stages.forecaster.correctable_days import FROM_BARS, CorrectableDays
from varstream.stages.forecaster.intraday.bars import Bar, Bars
from varstream.stages.forecaster.intraday.totals import NO_EXTREMES, DayTotals, extreme_returns
from varstream.stages.forecaster.model_states import Day, Estimates, ModelStates
from varstream.stages.forecaster.output.forecasts import PackedForecast
from varstream.stages.forecaster.output.intraday import OpenDay
from varstream.stages.forecaster.output.sequence import OutputSequence
from varstream.stages.forecaster.resolved_config import InstrumentConfig
from varstream.stages.forecaster.work_queue import QueuedDay, WorkQueue

_RECHECKED = (
    RESENT + CORRECTABLE
)  # the closes that a rebuild can check again, after withdrawals too
_MOST_WITHDRAWN = 100  # days after the last close
_MOST_ADJUSTMENTS = 1000


class Instrument:
    def __init__(self, name: str, queue: WorkQueue) -> None:
        self.queue, self.config = queue, queue.resolved.of_instrument(name)
        self.fingerprint = self.config.fingerprint
        """Of the configuration that the state was made under."""
        self.sequence, self.alerts = OutputSequence(name), ActiveAlerts(OWN_SOURCE, name)
        self.states, self.correctable = ModelStates(self.config.absolute), CorrectableDays()
        self.bars: Bars | None = None
        """Of the newest day that had any, also once it has closed."""
        self.changed = False
        """Whether there is anything to store."""
        self.intraday_due = False
        self._breach_check: BreachCheck | None = None

    @property
    def open_bars(self) -> Bars | None:
        bars = self.bars
        if bars is None or not bars.count or bars.day <= self.states.history.last_day:
            return None
        return None if bars.day in self.correctable.versions else bars

    @property
    def stale(self) -> bool:
        return self.fingerprint != self.config.fingerprint

    def configure(self, config: InstrumentConfig) -> None:
        """If this leaves it stale, it must be rebuilt before it takes anything else."""
        self.config, self._breach_check = config, None

    def close(self, day: int, close: Close | None, version: int, output: Output) -> Outcome:
        """Apply a day's close, or with None its withdrawal."""
        history, versions = self.states.history, self.correctable.versions
        stored = history.find(day)
        if day <= self.states.final_through:
            return self._outcome_for_final(day, stored == close, stored)
        if version < (held := versions.get(day, 0 if stored else FROM_BARS)):
            return Outcome.OUTDATED
        if not (close or day in versions or len(versions) < _MOST_WITHDRAWN):
            raise RejectedError(Reason.OVER_LIMIT, f"{_MOST_WITHDRAWN} days are already withdrawn")
        if version == held and stored == close:
            return Outcome.DUPLICATE
        if close and (bars := self.bars and self.open_bars) and bars.day < day:
            self.end_day(bars.day, output)
        self._before_change()
        if version or not close:
            versions[day] = version
        else:
            versions.pop(day, None)
        if close and day > history.last_day and day > self.sequence.last_day:
            return self._append(close, output)
        if close and stored == close:
            return Outcome.DUPLICATE
        observations = self.states.estimates.observations
        closes = [each for each in self._rewind(day, output) if each.day != day]
        self._replay(day, sorted([*closes, close]) if close else closes, observations, output)
        if not close and self.bars and self.bars.day == day:
            self._void_intraday(day)
        return Outcome.CORRECTED

    def end_day(self, day: int, output: Output) -> Outcome:
        """Close a day from its bars, if it is still open."""
        bars = self.open_bars
        if bars is None or bars.day != day:
            return Outcome.IGNORED
        self.correctable.last_bars[day] = bars.time
        return self.close(day, bars.close(), FROM_BARS, output)

    def adjust(self, day: int, factor: float, version: int, output: Output) -> Outcome:
        history, versions = self.states.history, self.correctable.adjustment_versions
        same = history.factors.get(day, 1) == factor
        if day <= self.states.final_through:
            return self._outcome_for_final(day, same, None)
        if version < versions.get(day, 0):
            return Outcome.OUTDATED
        if day not in history.factors and len(history.factors) >= _MOST_ADJUSTMENTS:
            raise RejectedError(Reason.OVER_LIMIT, f"{_MOST_ADJUSTMENTS:,} adjustments are stored")
        self._before_change()
        self.queue.flush(output)
        history.factors = {**history.factors, day: factor}
        if version:
            versions[day] = version
        if same:
            return Outcome.DUPLICATE
        observations, is_past = self.states.estimates.observations, day <= history.last_day
        self._replay(day, self._rewind(day, output), observations, output)
        return Outcome.CORRECTED if is_past else Outcome.APPLIED

    def reset(self, output: Output) -> Outcome:
        self._before_change()
        self.queue.flush(output)
        had_forecasts = self.states.estimates.observations > 0
        self.states.clear()
        bars, self.correctable, self.bars = self.bars, CorrectableDays(), None
        if had_forecasts:
            self._publish_revision(self.sequence.first_day, [])
            self.sequence.send_returns(self.config.universes, 0, (), output)
        self._check_again(0, [], output)
        if bars:
            self._void_intraday(bars.day)
        return Outcome.APPLIED

    def rebuild(self, output: Output) -> None:
        """Bring the state up to its configuration, from the stored history."""
        states, config, old = self.states, self.config, self.fingerprint
        self._before_change()
        self.queue.flush(output)
        self.fingerprint, joined = config.fingerprint, old.universes
        if config.absolute != states.history.absolute:
            joined, self.correctable.extremes = [], {}
            if self.bars:
                self.correctable.extremes[self.bars.day] = self.bars.add_up(config.absolute)
        if old.digest != config.fingerprint.digest:
            had_forecasts = states.estimates.observations > 0
            days = [self._advance(each, output) for each in states.restart(config.absolute)]
            resent = [day for day in days if day.realized is not None][-RESENT:]
            first = resent[0].day if resent else self.sequence.first_day
            if resent or had_forecasts:
                digests = config.fingerprint.models.items()
                changed = [name for name, digest in digests if old.models.get(name) != digest]
                self._publish_revision(first, resent, changed)
            self._check_again(first, days, output)
        new = [universe for universe in config.universes if universe not in joined]
        self.sequence.send_returns(new, 0, states.history.dated_returns(UNIVERSE_DAYS), output)

    def check_bars_again(self, day: int, output: Output) -> None:
        """Bring up to date the alerts of a day whose bars have changed, but not its close."""
        self._before_change()
        closes = self._rewind(day, output) if day <= self.states.history.last_day else []
        self._check_again(day, [self._advance(each, output) for each in closes], output)
        if not (closes or self.open_bars):
            self._void_intraday(day)

    def queue_bar(self, bars: Bars, bar: Bar, *, late: bool) -> None:
        self.queue.add_bar(bars, bar, late, self.sequence.intraday, self._queued_day)

    def queue_intraday(self) -> None:
        """Queue the open day's message, before anything but a bar changes what it would say."""
        if self.intraday_due and self.bars:
            self._queue_open_day(self.bars)
        self.intraday_due = False

    def day_totals(self, bars: Bars, opening: float = math.nan) -> DayTotals:
        extremes = self.correctable.extremes.setdefault(bars.day, bytearray(NO_EXTREMES))
        return DayTotals(bars.totals, extremes, self.config.absolute, opening)

    def _queued_day(self, bars: Bars) -> QueuedDay:
        check = self._open_day_check(bars.day)
        return QueuedDay(
            self.day_totals(bars, check.opening), check, self.alerts, self.sequence.revision
        )

    def _open_day_check(self, day: int) -> BreachCheck:
        if self._breach_check is None or self._breach_check.day != day:
            opening = self.states.history.opening(day)
            self._breach_check = BreachCheck(day, opening, self.states.estimates, self.config)
        return self._breach_check

    def _queue_open_day(self, bars: Bars) -> None:
        own, check = self.sequence, self._open_day_check(bars.day)
        self.queue.open_days[own] = OpenDay(
            own.name, own.revision, own.intraday, bars, check, self.states
        )

    def _void_intraday(self, day: int) -> None:
        self.sequence.intraday += 1
        self._queue_open_day(Bars(day))

    def _before_change(self) -> None:
        if self.intraday_due:
            self.queue_intraday()
        self.changed, self._breach_check = True, None

    def _advance(self, close: Close, output: Output) -> Day:
        day = self.states.append(close, self.config.stored_closes)
        if day.realized is not None:
            self.queue.add_return(self.states, day.before, day.realized, output)
        return day

    def _rewind(self, day: int, output: Output) -> list[Close]:
        self.queue.flush(output)
        return self.states.rewind(day)

    def _append(self, close: Close, output: Output) -> Outcome:
        day, states = self._advance(close, output), self.states
        self._publish(day, output)
        if is_suspect(day, self.config):
            self.queue.flush(output)
            alert_suspect_close(day, self.config, self.alerts, self.sequence.revision, output)
        if self.bars and self.open_bars:
            self._check_again(day.day + 1, [], output)
        if self.correctable:
            self.correctable.forget_through(states.final_through)
        if self.alerts or self.bars:
            is_full = states.history.day_from_end(_RECHECKED + 1)
            last_day = states.history.day_from_end(_RECHECKED) - 1 if is_full else 0
            self.queue.final_days[self.alerts] = last_day, states.final_through
        return APPLIED

    def _replay(
        self, first: int, closes: Sequence[Close], observations: int, output: Output
    ) -> None:
        """Go on after a rewind to `first`, before which there had been `observations` returns."""
        days = [self._advance(close, output) for close in closes]
        resent = [day for day in days if day.day >= first and day.realized is not None]
        voided = observations - (self.states.estimates.observations - len(resent))
        if voided or (resent and resent[0].day <= self.sequence.last_day):
            self._publish_revision(first, resent)
            returns = [(day.day, day.realized or 0.0) for day in resent]
            self.sequence.send_returns(self.config.universes, first, returns, output)
        else:
            for day in resent:
                self._publish(day, output)
        self._check_again(first, days, output)

    def _publish(self, day: Day, output: Output) -> None:
        if day.realized is not None:
            self._queue_forecast(day.day, day.realized, day.after)
            if self.config.universes:
                self.sequence.send_close(self.config.universes, day.day, day.realized, output)

    def _publish_revision(
        self, first: int, days: Sequence[Day], new_models: Sequence[str] = ()
    ) -> None:
        """Begin a revision, which voids all from `first` on."""
        self.sequence.revision += 1
        if days:
            head, *_ = [self._queue_forecast(day.day, day.realized, day.after) for day in days]
            head.new_models = tuple(new_models)
        else:
            now = self.states.estimates
            head = self._queue_forecast(first, None, Estimates(now.observations))
            for day, realized in self.states.history.dated_returns(1):
                self._queue_forecast(day, realized, now, send=False)
        head.supersedes_from = first

    def _queue_forecast(
        self, day: int, realized: float | None, estimates: Estimates, send: bool = True
    ) -> PackedForecast:
        own, config = self.sequence, self.config
        if send:
            own.last_day = day
            if not 0 < own.first_day <= day:
                own.first_day = day
        for_day = config.days.day_after(day) if config.settings.calendar else 0
        forecast = PackedForecast(
            own.name, day, own.revision, config.unit, realized, estimates.observations, for_day
        )
        own.unsaved = forecast
        self.queue.add_forecast(forecast, estimates, send)
        return forecast

    def _check_again(self, first: int, days: Sequence[Day], output: Output) -> None:
        """Bring the alerts from `first` on up to date: those of these days and the open one."""
        own, alerts, extremes = self.sequence, self.alerts, self.correctable.extremes
        self.queue.flush(output)
        own.intraday += 1
        alerts.invalidate_from(first)
        checks = []
        for day in (each for each in days if each.day >= first):
            if is_suspect(day, self.config):
                alert_suspect_close(day, self.config, alerts, own.revision, output)
            if day.day in extremes:
                checks.append(BreachCheck(day.day, day.opening, day.before, self.config))
        if bars := self.open_bars:
            checks.append(self._open_day_check(bars.day))
            self.intraday_due = True
        find_vars(checks, self.queue.resolved)
        for check in checks:
            points = extreme_returns(
                extremes.get(check.day) or bytearray(NO_EXTREMES), check.opening
            )
            check.raise_alerts(points, alerts, own.revision, own.intraday, output)
        alerts.retract_invalidated(math.inf, own.revision, output)

    def _outcome_for_final(self, day: int, same: bool, stored: Close | None) -> Outcome:
        if self.states.history.has_dropped(day):
            return Outcome.BEFORE_HISTORY
        if same:
            return Outcome.DUPLICATE
        has = f", and has {list(KINDS)[stored.kind]} {stored.value}" if stored else ""
        raise RejectedError(
            Reason.TOO_LATE,
            f"{iso(day)} is older than the last {CORRECTABLE} closes{has}; "
            "to change it, reset the instrument and publish its history",
        )
