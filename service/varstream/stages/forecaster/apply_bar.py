"""What a bar does to its instrument."""

from msgspec.structs import replace

from varstream.messages.dead_letters import Reason
from varstream.models.returns import PRICE
from varstream.stages.core.records import Output, iso
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.correctable_days import FROM_BARS
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.intraday.bars import UNCHANGED, WITHDRAWN, Bar, Bars
from varstream.stages.forecaster.intraday.totals import DayTotals, add_bars

_CLOCK_ERROR = 3600  # seconds by which a bar may be ahead of its record, and still end a live day


def apply_bar(instrument: Instrument, bar: Bar, sent: float, output: Output) -> Outcome:
    """`sent` is the record's Kafka timestamp, in seconds."""
    config, bars, correctable = instrument.config, instrument.bars, instrument.correctable
    day, ends = config.day_of_bar(bar.time)
    is_open = day > instrument.states.history.last_day and day not in correctable.versions
    if not is_open or (bars and day < bars.day):
        return _apply_late(instrument, day, bar, output)
    if bars is None or day > bars.day:
        if bars := instrument.open_bars:
            if bars.live and 0 <= sent < (config.days.end(bars.day) or 0) - _CLOCK_ERROR:
                cause = f"a bar of {iso(day)} was sent while {iso(bars.day)} was still trading"
                raise RejectedError(Reason.FUTURE_DATE, cause)
            instrument.end_day(bars.day, output)
        bars = instrument.bars = Bars(day)

    outcome = bars.add(bar)
    if outcome is APPLIED:
        instrument.sequence.intraday += 1
        instrument.intraday_due = True
        instrument.queue.add_bar(instrument, bars, bar, late=False)
    elif outcome in UNCHANGED:
        return outcome
    elif outcome is Outcome.CORRECTED:
        instrument.queue.flush(output)
        correctable.extremes[day], instrument.intraday_due = bars.add_up(config.absolute), False
        instrument.check_bars_again(day, output)
    elif bar.kind == PRICE:
        instrument.queue.add_bar(instrument, bars, bar, late=True)
    bars.live, instrument.changed = bars.live or 0 <= sent < ends, True
    return outcome


def _apply_late(instrument: Instrument, day: int, bar: Bar, output: Output) -> Outcome:
    """A bar of a day that has closed corrects it, if the close was taken from bars."""
    states, correctable, bars = instrument.states, instrument.correctable, instrument.bars
    if states.history.has_dropped(day):
        return Outcome.BEFORE_HISTORY
    if not states.history.find(day):
        withdrawn = day in correctable.versions
        what = "was withdrawn" if withdrawn else "has no close, and a later day has begun"
        raise RejectedError(Reason.TOO_LATE, f"{iso(day)} {what}; send its daily close")
    from_bars = correctable.versions.get(day) == FROM_BARS and day > states.final_through
    is_correction = bar.version or bar.kind == WITHDRAWN
    if bars and bars.day == day > states.final_through and (from_bars or is_correction):
        return _reopen(instrument, bars, bar, from_bars, output)
    if bar.kind == WITHDRAWN or (from_bars and bar.kind != PRICE):
        raise RejectedError(
            Reason.TOO_LATE,
            f"the bars of {iso(day)} are no longer kept; unless this is a repeat, send its close",
        )
    if not from_bars or bar.time <= correctable.last_bars[day]:
        return Outcome.LATE
    return _reopen(instrument, Bars(day), bar, from_bars, output)


def _reopen(
    instrument: Instrument, bars: Bars, bar: Bar, from_bars: bool, output: Output
) -> Outcome:
    day, correctable = bars.day, instrument.correctable
    instrument.queue_intraday()
    instrument.queue.flush(output)
    stored = instrument.states.history.find(day)
    had_range_of_bars = stored and stored.range == instrument.range_of_bars(day, output)
    outcome = bars.add(bar)
    if outcome in UNCHANGED:
        return outcome
    if outcome is Outcome.CORRECTED:
        correctable.extremes[day] = bars.add_up(instrument.config.absolute)
    elif outcome is APPLIED or bar.kind == PRICE:
        totals = DayTotals(bars.totals, instrument.extremes(day), instrument.config.absolute)
        add_bars([totals], [bars.row(0, bar, late=outcome is not APPLIED)])
    if from_bars:
        correctable.last_bars[day] = bars.time
        close = bars.close() if bars.count else None
        if instrument.close(day, close, FROM_BARS, output) is Outcome.CORRECTED:
            return Outcome.CORRECTED
    elif stored and had_range_of_bars:
        close, version = replace(stored, range=0.0), correctable.versions.get(day, 0)
        if instrument.close(day, close, version, output) is Outcome.CORRECTED:
            return Outcome.CORRECTED
    instrument.check_bars_again(day, output)
    return Outcome.LATE if outcome is APPLIED else outcome
