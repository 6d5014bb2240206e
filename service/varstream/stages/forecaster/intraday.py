"""What a bar does to its instrument."""

import math

from varstream.messages.dead_letters import Reason
from varstream.models.returns import PRICE
from varstream.stages.core.records import Output, iso
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.bars import UNCHANGED, WITHDRAWN, Bar, Bars, widen
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.notes import FROM_BARS

_CLOCK_ERROR = 3600  # seconds by which a bar may be ahead of its record, and still end a live day


def take_bar(instrument: Instrument, bar: Bar, sent: float, output: Output) -> Outcome:
    """`sent` is the record's Kafka timestamp, in seconds."""
    terms, bars, notes = instrument.terms, instrument.bars, instrument.notes
    at_end = terms.settings.bar_time == "end"
    day, ends = terms.days.day_at(math.nextafter(bar.time, -math.inf) if at_end else bar.time)
    is_open = day > instrument.series.history.last_day and day not in notes.versions
    if not is_open or (bars and day < bars.day):
        return _take_late(instrument, day, bar, output)
    if bars is None or day > bars.day:
        if bars := instrument.open_bars:
            if bars.live and 0 <= sent < (terms.days.end(bars.day) or 0) - _CLOCK_ERROR:
                cause = f"a bar of {iso(day)} was sent while {iso(bars.day)} was still trading"
                raise RejectedError(Reason.FUTURE_DATE, cause)
            instrument.end_day(bars.day, output)
        bars = instrument.bars = Bars(day)

    outcome, point = bars.add(bar, terms.absolute)
    if outcome in UNCHANGED:
        return outcome
    voice, instrument.changed = instrument.voice, True
    bars.live = bars.live or 0 <= sent < ends
    if outcome is APPLIED:
        voice.sequence += 1
        instrument.intraday_due = True
    elif outcome is Outcome.CORRECTED:
        notes.extremes[day], instrument.intraday_due = bars.add_up(terms.absolute), False
        instrument.judge_bars_again(day, output)
    if point and widen(notes.extremes.setdefault(day, []), point):
        watch = instrument.watch(day)
        if not watch.is_calm(point):
            watch.judge([point], instrument.ledger, voice.revision, voice.sequence, output)
    return outcome


def _take_late(instrument: Instrument, day: int, bar: Bar, output: Output) -> Outcome:
    """A bar of a day that has closed corrects it, if the close was taken from bars."""
    series, notes, bars = instrument.series, instrument.notes, instrument.bars
    if series.history.has_dropped(day):
        return Outcome.BEFORE_HISTORY
    if not series.history.find(day):
        what = (
            "was withdrawn" if day in notes.versions else "has no close, and a later day has begun"
        )
        raise RejectedError(Reason.TOO_LATE, f"{iso(day)} {what}; send its daily close")
    from_bars = notes.versions.get(day) == FROM_BARS and day > series.settled
    if (
        bars
        and bars.day == day > series.settled
        and (from_bars or bar.version or bar.kind == WITHDRAWN)
    ):
        return _reopen(instrument, bars, bar, from_bars, output)
    if bar.kind == WITHDRAWN or (from_bars and bar.kind != PRICE):
        raise RejectedError(
            Reason.TOO_LATE,
            f"the bars of {iso(day)} are no longer kept; unless this is a repeat, send its close",
        )
    if not from_bars or bar.time <= notes.last_bars[day]:
        return Outcome.LATE
    return _reopen(instrument, Bars(day), bar, from_bars, output)


def _reopen(
    instrument: Instrument, bars: Bars, bar: Bar, from_bars: bool, output: Output
) -> Outcome:
    day, notes, absolute = bars.day, instrument.notes, instrument.terms.absolute
    instrument.note_intraday()
    outcome, point = bars.add(bar, absolute)
    if outcome in UNCHANGED:
        return outcome
    if outcome is Outcome.CORRECTED:
        notes.extremes[day] = bars.add_up(absolute)
    elif point:
        widen(notes.extremes.setdefault(day, []), point)
    if from_bars:
        notes.last_bars[day] = bars.time
        close = bars.close() if bars.count else None
        if instrument.close(day, close, FROM_BARS, output) is Outcome.CORRECTED:
            return Outcome.CORRECTED
    instrument.judge_bars_again(day, output)
    return Outcome.LATE if outcome is Outcome.APPLIED else outcome
