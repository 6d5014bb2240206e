"""One instrument's closed days: new closes, corrections, adjustments, resets and rebuilds."""

from collections.abc import Mapping, Sequence, Sized

from msgspec.structs import replace

from varstream.messages.dead_letters import Reason
from varstream.stages.config.retention import RESENT, UNIVERSE_DAYS
from varstream.stages.core.records import Output
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.apply_closes import apply_closes
from varstream.stages.forecaster.closes import Close, DayReturn
from varstream.stages.forecaster.correctable_days import FROM_BARS, CorrectableDays
from varstream.stages.forecaster.final_days import is_repeat, outcome_for_final
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.intraday.bars import Bars
from varstream.stages.forecaster.intraday.totals import (
    NO_EXTREMES,
    range_of,
)
from varstream.stages.forecaster.model_states import Estimates, none_to_nan
from varstream.stages.forecaster.output.forecasts import PackedForecast
from varstream.stages.forecaster.output.intraday import OpenDay
from varstream.stages.forecaster.replayed_days import ReplayedDay, check_alerts_again
from varstream.stages.forecaster.to_universes import (
    MemberBar,
    send_bars,
    send_history,
    send_old_close,
    send_prices,
    send_returns,
)
from varstream.stages.forecaster.work_queue import MOST_CLOSES_OF_ONE, WorkQueue

_MOST_WITHDRAWN = 100  # days after the last close
_MOST_ADJUSTMENTS = 1000


def refuse_more_adjustments(days: Sized) -> None:
    if len(days) > _MOST_ADJUSTMENTS:
        raise RejectedError(Reason.OVER_LIMIT, f"{_MOST_ADJUSTMENTS:,} adjustments are stored")


class Instrument(InstrumentState):
    def __init__(self, name: str, queue: WorkQueue) -> None:
        super().__init__(name, queue.resolved.of_instrument(name))
        self.queue = queue

    def close(self, day: int, close: Close | None, version: int, output: Output) -> Outcome:
        """Apply a day's close, or with None its withdrawal."""
        states, versions, stored = self.states, self.correctable.versions, None
        if close and not close.range and day in self.correctable.extremes:
            close = replace(close, range=self.range_of_bars(day, output))
        if day <= states.history.last_day:
            stored = states.history.find(day)
            if day <= states.final_through:
                if close and (outcome := send_old_close(self, close, output)):
                    return outcome
                same = is_repeat(
                    close, stored, reads_ranges=self.queue.resolved.models.reads_ranges
                )
                return outcome_for_final(self, day, same, stored)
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
        elif versions:
            versions.pop(day, None)
        if close and day > states.history.last_day and day > self.sequence.last_day:
            if self.bars and self.queue.holds(self.bars):
                self.queue.flush(output)  # or this close would overtake the bars before it
            states.append(close, self.config.stored_closes)
            self.queue.add_close(self, output)
            if self.bars and self.open_bars:
                check_alerts_again(self, self.queue, day + 1, [], output)
            if self.correctable:
                self.correctable.forget_through(states.final_through)
            return APPLIED
        if close and stored == close:
            return Outcome.DUPLICATE
        if close and close.has_same_value(stored) and not self.queue.resolved.models.reads_ranges:
            states.history.replace(close)  # no figure changes, until such a model is configured
            return Outcome.DUPLICATE
        self._correct(day, close, output)
        if not close and self.bars and self.bars.day == day:
            self._void_intraday(day, output)
        return Outcome.CORRECTED

    def range_of_bars(self, day: int, output: Output) -> float:
        if self.bars and self.queue.holds(self.bars):
            self.queue.flush(output)
        return range_of(self.correctable.extremes.get(day, NO_EXTREMES))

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
            return outcome_for_final(self, day, same, None)
        if version < versions.get(day, 0):
            return Outcome.OUTDATED
        refuse_more_adjustments({*history.factors, day})
        self._before_change()
        self.queue.flush(output)
        history.factors = {**history.factors, day: factor}
        if version:
            versions[day] = version
        if same:
            return Outcome.DUPLICATE
        is_past = day <= history.last_day
        self._correct(day, history.find(day), output)
        return Outcome.CORRECTED if is_past else Outcome.APPLIED

    def restate(
        self, closes: Mapping[int, Close | None], factors: dict[int, float], output: Output
    ) -> None:
        """Change closes and adjustments of any age, and apply the whole history again."""
        self._before_change()
        self.queue.flush(output)
        history, first = self.states.history, min([*closes, *factors])
        voided = self._has_return_from(first)
        stored = {each.day: each for each in self.states.restart(history.absolute)}
        history.factors = history.factors | factors
        days = self._replay(sorted(filter(None, {**stored, **closes}.values())), output)
        # The backtester has forgotten so old a forecast, and needs it to score the first day again.
        before = [day.day for day in days if day.day < first and day.after.realized is not None]
        self._publish_changes(before[-1] if before else first, days, voided, output)
        changed = [
            day.returned() for day in days if day.day >= first and day.after.realized is not None
        ]
        send_history(self, changed, output)

    def reset(self, output: Output) -> Outcome:
        self._before_change()
        self.queue.flush(output)
        had_forecasts = self.states.applied.observations > 0
        self.states.clear()
        bars, self.correctable, self.bars = self.bars, CorrectableDays(), None
        if had_forecasts:
            self._publish_revision(self.sequence.first_day, [], output)
        self._send_prices(self.config.universes, 0, output)
        if had_forecasts:
            send_returns(self, self.config.universes, 0, (), output)
        check_alerts_again(self, self.queue, 0, [], output)
        if bars:
            self._void_intraday(bars.day, output)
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
            had_forecasts = states.applied.observations > 0
            days = self._replay(states.restart(config.absolute), output)
            resent = [day for day in days if day.after.realized is not None][-RESENT:]
            first = resent[0].day if resent else self.sequence.first_day
            if resent or had_forecasts:
                digests = config.fingerprint.models.items()
                changed = [name for name, digest in digests if old.models.get(name) != digest]
                self._publish_revision(first, resent, output, changed)
            check_alerts_again(self, self.queue, first, days, output)
        new = [universe for universe in config.universes if universe not in joined]
        self._send_prices(new, 0, output)
        send_returns(self, new, 0, states.history.dated_returns(UNIVERSE_DAYS), output)
        if config.fingerprint.kept_days and (new or old.kept_days != config.fingerprint.kept_days):
            send_history(self, states.history.dated_returns(states.history.rows.count), output)

    def check_bars_again(self, day: int, output: Output) -> None:
        """Bring up to date the alerts of a day whose bars have changed, but not its close."""
        self._before_change()
        self.queue.flush(output)
        closes = self.states.rewind(day) if day <= self.states.history.last_day else []
        check_alerts_again(self, self.queue, day, self._replay(closes, output), output)
        if not (closes or self.open_bars):
            self._void_intraday(day, output)

    def queue_intraday(self) -> None:
        """Queue the open day's message, before anything but a bar changes what it would say."""
        if self.intraday_due and self.bars:
            self._queue_open_day(self.bars)
        self.intraday_due = False

    def _queue_open_day(self, bars: Bars) -> None:
        own, check = self.sequence, self.open_day_check(bars.day)
        extremes = self.correctable.extremes.get(bars.day, NO_EXTREMES)
        self.queue.open_days[own] = OpenDay(
            own.name, own.revision, own.intraday, bars, extremes, check, self.states
        )

    def _void_intraday(self, day: int, output: Output) -> None:
        self.sequence.intraday += 1
        self._queue_open_day(Bars(day))
        send_bars([MemberBar(self, self.sequence.intraday, day, 0, 0.0)], output, corrected=True)

    def _send_prices(self, universes: list[str], first: int, output: Output) -> None:
        if universes:
            history = self.states.history
            levels = history.dated_levels(UNIVERSE_DAYS + 1, first)
            send_prices(self, universes, (first, history.last_day), levels, output)

    def _before_change(self) -> None:
        if self.intraday_due:
            self.queue_intraday()
        self.changed, self._breach_check = True, None

    def _correct(self, first: int, close: Close | None, output: Output) -> None:
        """Give a day this close, or none, and publish again whatever that changes."""
        self.queue.flush(output)
        voided = self._has_return_from(first)
        closes = [each for each in self.states.rewind(first) if each.day != first]
        days = self._replay(sorted([*closes, close]) if close else closes, output)
        self._publish_changes(first, days, voided, output)

    def _has_return_from(self, day: int) -> bool:
        return any(last.day >= day for last in self.states.history.dated_returns(1))

    def _publish_changes(
        self, first: int, days: list[ReplayedDay], voided: bool, output: Output
    ) -> None:
        """Publish what has changed from `first` on. `voided` says that forecasts had been sent."""
        changed = [day for day in days if day.day >= first and day.after.realized is not None]
        resent = changed[-RESENT:]
        resent_from = first if len(changed) <= RESENT else resent[0].day
        if revises := voided or (resent and resent[0].day <= self.sequence.last_day):
            self._publish_revision(resent_from, resent, output)
        self._send_prices(self.config.universes, first, output)
        if revises:
            returns = [day.returned() for day in changed[-2 * UNIVERSE_DAYS :]]
            send_returns(self, self.config.universes, first, returns, output)
        elif resent:
            forecasts = self._forecasts([(day.returned(), day.after) for day in resent])
            levels = [none_to_nan(day.after.level) for day in resent]
            self.queue.publish([self] * len(resent), forecasts, levels, output)
        check_alerts_again(self, self.queue, resent_from, days, output)

    def _replay(self, closes: Sequence[Close], output: Output) -> list[ReplayedDay]:
        """Apply closes at once, by the kernels that the queue uses, and publish nothing."""
        states, days = self.states, []
        for number, close in enumerate(closes, 1):
            before = states.newest()
            states.append(close, self.config.stored_closes)
            days.append(ReplayedDay(close.day, close.range, before, states.newest()))
            if number % MOST_CLOSES_OF_ONE == 0 or number == len(closes):
                output.fits += apply_closes([self], self.queue.resolved.models).fits
        return days

    def _publish_revision(
        self,
        first: int,
        days: Sequence[ReplayedDay],
        output: Output,
        new_models: Sequence[str] = (),
    ) -> None:
        """Begin a revision, which voids all from `first` on."""
        self.sequence.revision += 1
        now = self.states.applied
        if days:
            forecasts = self._forecasts([(day.returned(), day.after) for day in days])
            forecasts[0].new_models, latest = tuple(new_models), forecasts[-1]
        else:
            forecasts = self._forecasts(
                [(DayReturn(first, None), Estimates(observations=now.observations))]
            )
            latest = forecasts[0]
            # The forecast before becomes the latest again, and is not sent.
            for last in self.states.history.dated_returns(1):
                latest = self._forecasts([(last, now)])[0]
        forecasts[0].supersedes_from, self.sequence.unsaved = first, latest
        for forecast in forecasts:
            self.sequence.count_sent(forecast.day)
        self.queue.send(forecasts, output)

    def _forecasts(self, rows: Sequence[tuple[DayReturn, Estimates]]) -> list[PackedForecast]:
        returns, estimates = zip(*rows, strict=True)
        observations = [each.observations for each in estimates]
        states = self.queue.resolved.models.table([each.state for each in estimates])
        return self.queue.forecasts([self] * len(rows), returns, observations, states)
