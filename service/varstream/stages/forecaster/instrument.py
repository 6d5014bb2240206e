"""One instrument's closed days: new closes, corrections, adjustments, resets and rebuilds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from varstream.messages.dead_letters import Reason
from varstream.models.returns import KINDS
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import Output, iso
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.bars import Bars
from varstream.stages.forecaster.forecasts import draft
from varstream.stages.forecaster.history import Close
from varstream.stages.forecaster.messages import Message, Voice
from varstream.stages.forecaster.notes import FROM_BARS, Notes
from varstream.stages.forecaster.series import Day, Series
from varstream.stages.forecaster.setup import DEPTH, RESENT, Built, Terms
from varstream.stages.forecaster.watch import Watch, watch_close
from varstream.stages.market.ewma_state import KEPT

_JUDGED = RESENT + DEPTH  # the closes that a rebuild can judge again, also after withdrawals
_MOST_NOTED = 100  # days ahead of the last close with a withdrawal
_MOST_ADJUSTMENTS = 1000


@dataclass(slots=True)
class Stored:
    """What Redis holds beside an instrument's own field, so that only a change is written."""

    built: Built | None = None
    checkpoints: object = None
    factors: dict[int, float] = field(default_factory=dict)
    bar_pages: int = 0


class Instrument:
    def __init__(self, terms: Terms, voice: Voice, ledger: ActiveAlerts, series: Series) -> None:
        self.terms, self.voice, self.ledger, self.series = terms, voice, ledger, series
        self.notes = Notes()
        self.bars: Bars | None = None
        """Of the newest day that had any, also once it has closed."""
        self.built = terms.built
        self.changed = False
        """Whether there is anything to store."""
        self.stored = Stored()
        self.intraday_due = False
        self._intraday: Message | None = None
        self._watch: Watch | None = None

    @property
    def open_bars(self) -> Bars | None:
        bars = self.bars
        if bars is None or not bars.count or bars.day <= self.series.history.last_day:
            return None
        return None if bars.day in self.notes.versions else bars

    @property
    def stale(self) -> bool:
        return self.built != self.terms.built

    def change_terms(self, terms: Terms) -> None:
        """If this leaves it stale, it must be rebuilt before it takes anything else."""
        self.note_intraday()
        self.terms, self._watch = terms, None

    def watch(self, day: int) -> Watch:
        """Return the limits of the open day."""
        if self._watch is None or self._watch.day != day:
            series = self.series
            self._watch = Watch(day, series.history.opening(day), series.estimates, self.terms)
        return self._watch

    def take_intraday(self) -> Message | None:
        self.note_intraday()
        message, self._intraday = self._intraday, None
        return message

    def note_intraday(self) -> None:
        """Write the open day's message before anything but a bar changes what it would say."""
        if self.intraday_due and self.bars:
            watch = self.watch(self.bars.day)
            self._intraday = self.voice.intraday(
                self.bars, watch, self.series.estimates, self.terms
            )
        self.intraday_due = False

    def close(self, day: int, close: Close | None, version: int, output: Output) -> Outcome:
        """Apply a day's close, or with None its withdrawal."""
        history, versions = self.series.history, self.notes.versions
        stored = history.find(day) if day <= history.last_day else None
        if day <= self.series.settled:
            return self._judge_settled(day, stored == close, stored)
        if version < (held := versions.get(day, 0 if stored else FROM_BARS)):
            return Outcome.OUTDATED
        if not (close or day in versions or len(versions) < _MOST_NOTED):
            raise RejectedError(Reason.OVER_LIMIT, f"{_MOST_NOTED} days are already withdrawn")
        if version == held and stored == close:
            return Outcome.DUPLICATE
        if close and (bars := self.bars and self.open_bars) and bars.day < day:
            self.end_day(bars.day, output)
        self._before_change()
        if version or not close:
            versions[day] = version
        else:
            versions.pop(day, None)
        if close and day > history.last_day and day > self.voice.last_day:
            return self._append(close, output)
        if close and stored == close:
            return Outcome.DUPLICATE
        observations = self.series.estimates.observations
        closes = [each for each in self.series.rewind(day) if each.day != day]
        self._apply_again(day, sorted([*closes, close]) if close else closes, observations, output)
        if not close and self.bars and self.bars.day == day:
            self._void_intraday(day)
        return Outcome.CORRECTED

    def end_day(self, day: int, output: Output) -> Outcome:
        """Close a day from its bars, if it is still open."""
        bars = self.open_bars
        if bars is None or bars.day != day:
            return Outcome.IGNORED
        self.notes.last_bars[day] = bars.point.time
        return self.close(day, bars.close(), FROM_BARS, output)

    def adjust(self, day: int, factor: float, version: int, output: Output) -> Outcome:
        factors, versions = self.series.history.factors, self.notes.adjustment_versions
        same = factors.get(day, 1) == factor
        if day <= self.series.settled:
            return self._judge_settled(day, same, None)
        if version < versions.get(day, 0):
            return Outcome.OUTDATED
        if day not in factors and len(factors) >= _MOST_ADJUSTMENTS:
            raise RejectedError(Reason.OVER_LIMIT, f"{_MOST_ADJUSTMENTS:,} adjustments are stored")
        self._before_change()
        factors[day] = factor
        if version:
            versions[day] = version
        if same:
            return Outcome.DUPLICATE
        observations, past = self.series.estimates.observations, day <= self.series.history.last_day
        self._apply_again(day, self.series.rewind(day), observations, output)
        return Outcome.CORRECTED if past else Outcome.APPLIED

    def judge_bars_again(self, day: int, output: Output) -> None:
        """Settle the alerts of a day whose bars have changed, but not its close."""
        self._before_change()
        closes = self.series.rewind(day) if day <= self.series.history.last_day else []
        self._judge_again(day, [self.series.append(c, self.terms, output) for c in closes], output)
        if not (closes or self.open_bars):
            self._void_intraday(day)

    def reset(self, output: Output) -> Outcome:
        self._before_change()
        had_forecasts = self.series.estimates.observations > 0
        self.series.clear()
        bars, self.notes, self.bars = self.bars, Notes(), None
        if had_forecasts:
            self._publish_again(self.voice.first_day, [], output)
            self.voice.send_returns(self.terms.universes, 0, (), output)
        self._judge_again(0, [], output)
        if bars:
            self._void_intraday(bars.day)
        return Outcome.APPLIED

    def rebuild(self, output: Output) -> None:
        """Bring the state up to its terms, from the stored history."""
        series, terms, (digest, models, joined) = self.series, self.terms, self.built
        self._before_change()
        self.built = terms.built
        if terms.absolute != series.history.absolute:
            joined, self.notes.extremes = [], {}
            if self.bars:
                self.notes.extremes[self.bars.day] = self.bars.add_up(terms.absolute)
        if digest != terms.built.digest:
            had_forecasts = series.estimates.observations > 0
            days = [series.append(each, terms, output) for each in series.restart(terms.absolute)]
            resent = [day for day in days if day.change is not None][-RESENT:]
            first = resent[0].day if resent else self.voice.first_day
            if resent or had_forecasts:
                changed = [
                    name for name, now in terms.built.models.items() if models.get(name) != now
                ]
                self._publish_again(first, resent, output, changed)
            self._judge_again(first, days, output)
        new = [universe for universe in terms.universes if universe not in joined]
        self.voice.send_returns(new, 0, series.dated_returns(KEPT), output)

    def _before_change(self) -> None:
        if self.intraday_due:
            self.note_intraday()
        self.changed, self._watch = True, None

    def _void_intraday(self, day: int) -> None:
        self.voice.sequence += 1
        self._intraday = self.voice.intraday(Bars(day), None, self.series.estimates, self.terms)

    def _append(self, close: Close, output: Output) -> Outcome:
        day = self.series.append(close, self.terms, output)
        self._publish(day, output)
        watch_close(day, self.terms, self.ledger, self.voice.revision, output)
        if self.bars and self.open_bars:
            self._judge_again(day.day + 1, [], output)
        if self.notes:
            self.notes.forget(self.series.settled)
        if self.ledger:
            days, settled = self.series.history.days, self.series.settled
            self.ledger.forget(days[-_JUDGED] - 1 if len(days) > _JUDGED else 0, settled)
        return APPLIED

    def _publish(self, day: Day, output: Output) -> None:
        if day.change is not None:
            voice, terms = self.voice, self.terms
            draft(voice, day.day, day.change, day.after, terms, output)
            if terms.universes:
                voice.send_close(terms.universes, day.day, day.change, output)

    def _apply_again(
        self, first: int, closes: Sequence[Close], observations: int, output: Output
    ) -> None:
        """Go on after a rewind, before which the series had `observations`."""
        days = [self.series.append(close, self.terms, output) for close in closes]
        resent = [day for day in days if day.day >= first and day.change is not None]
        voided = observations - (self.series.estimates.observations - len(resent))
        if voided or (resent and resent[0].day <= self.voice.last_day):
            self._publish_again(first, resent, output)
            returns = [(day.day, day.change or 0.0) for day in resent]
            self.voice.send_returns(self.terms.universes, first, returns, output)
        else:
            for day in resent:
                self._publish(day, output)
        self._judge_again(first, days, output)

    def _publish_again(
        self, first: int, days: Sequence[Day], output: Output, new_models: Sequence[str] = ()
    ) -> None:
        """Begin a revision, which voids all from `first` on."""
        voice, terms, now = self.voice, self.terms, self.series.estimates
        voice.revision += 1
        voids: Message = {"supersedes_from": iso(first)}
        more = voids | {"new_models": new_models} if new_models else voids
        for day in days:
            draft(voice, day.day, day.change, day.after, terms, output, more)
            more = {}
        if not days:
            draft(voice, first, None, now._replace(states=()), terms, output, voids)
            for last, change in self.series.dated_returns(1):
                draft(voice, last, change, now, terms, output, send=False)

    def _judge_again(self, first: int, days: Sequence[Day], output: Output) -> None:
        """Settle the alerts from `first` on: those of these closed days, and of the open one."""
        voice, ledger, extremes = self.voice, self.ledger, self.notes.extremes
        voice.sequence += 1
        ledger.invalidate_from(first)
        watches = []
        for day in days:
            if day.day >= first:
                watch_close(day, self.terms, ledger, voice.revision, output)
                if day.day in extremes:
                    watches.append(Watch(day.day, day.opening, day.before, self.terms))
        if bars := self.open_bars:
            watches.append(self.watch(bars.day))
            self.intraday_due = True
        for watch in watches:
            watch.judge(extremes.get(watch.day, ()), ledger, voice.revision, voice.sequence, output)
        ledger.retract_invalidated(math.inf, voice.revision, output)

    def _judge_settled(self, day: int, same: bool, stored: Close | None) -> Outcome:
        if self.series.history.has_dropped(day):
            return Outcome.BEFORE_HISTORY
        if same:
            return Outcome.DUPLICATE
        has = f", and has {list(KINDS)[stored.kind]} {stored.value}" if stored else ""
        raise RejectedError(
            Reason.TOO_LATE,
            f"{iso(day)} is older than the last {DEPTH} closes{has}; "
            "to change it, reset the instrument and publish its history",
        )
