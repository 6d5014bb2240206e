"""A file's intraday bars beside what the service holds: one day's bars, and the closes before."""

import math
from dataclasses import replace

import numpy as np

from varstream.files.error_text import counted
from varstream.files.series import InstrumentQuotes
from varstream.models.arrays import Flags, Floats, Indices
from varstream.models.returns import KINDS, PRICE
from varstream.publishing.compare_closes import compare_closes
from varstream.publishing.update import Update
from varstream.stages.forecaster.correctable_days import FROM_BARS
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.intraday.bars import ENTRY, Bars

_MICROSECOND = 1e-6
_DAY_0 = np.datetime64("0000-12-31")


def compare_bars(series: InstrumentQuotes, held: Instrument) -> Update:
    history, bars, times = held.states.history, held.bars, series.moments() / 1e6
    days = np.array([held.config.day_of_bar(time)[0] for time in times.tolist()])
    is_new, update = days > history.last_day, Update(series)
    if series.kind == "price" and history.last_day:
        if bars and (scale := _scale_of_open_day(series, days, held)) != 1:
            update = _compare_last_bars(series, days, times, held, bars.day)
            series = replace(
                series, values=np.where(days == bars.day, series.values / scale, series.values)
            )
            return _with_new(update, series, is_new & ((days != bars.day) | (times > bars.time)))
        update = _compare_last_bars(series, days, times, held, 0)
    else:  # the service refuses those of a day without a close, and says what to do
        closed = np.unique(days[~is_new]).tolist()
        lacking = [day for day in closed if not (history.find(day) or history.has_dropped(day))]
        is_new |= np.isin(days, lacking)
    # Once a day has closed, its last price is all that counts. Returns still add up to its close.
    if bars and (
        held.open_bars or (series.kind != "price" and bars.day > held.states.final_through)
    ):
        rows = days == bars.day
        is_new[rows] = _compare_logged(series.select(rows), bars, update)
    return _with_new(update, series, is_new)


def _with_new(update: Update, series: InstrumentQuotes, is_new: Flags) -> Update:
    if known := int((~is_new).sum()):
        update.findings.insert(0, f"{counted(known, 'bar')} held already, or of closed days")
    return replace(update, new=series.select(is_new))


def _scale_of_open_day(series: InstrumentQuotes, days: Indices, held: Instrument) -> float:
    """Return the factor by which the file has rescaled the open day's bars along with the past."""
    history, bars = held.states.history, held.open_bars
    close = history.find(history.last_day)
    if not (bars and bars.price and close and close.kind == PRICE) or history.absolute:
        return 1
    at_close = series.values[days == close.day][-1:]
    at_bar = series.values[series.moments() == round(bars.price_time / _MICROSECOND)]
    if not (len(at_close) and len(at_bar) and min(at_close[0], at_bar[0]) > 0):
        return 1
    scale, of_close = at_bar.item() / bars.price, at_close.item() / close.value
    is_alike = abs(math.log(scale / of_close)) < abs(math.log(scale)) / 10
    return float(scale) if is_alike else 1


def _compare_last_bars(
    series: InstrumentQuotes, days: Indices, times: Floats, held: Instrument, open_day: int
) -> Update:
    """Find a rescaling, the days that lack a close, and changes to those taken from bars."""
    last, correctable = np.append(days[1:] != days[:-1], True), held.correctable
    closes = replace(series, dates=_DAY_0 + days[last], values=series.values[last])
    may_change = {
        day
        for day, time in zip(days[last].tolist(), times[last].tolist(), strict=True)
        if (
            correctable.versions.get(day) == FROM_BARS
            and time > correctable.last_bars[day] - _MICROSECOND
        )
        or not (day in correctable.versions or held.states.history.find(day))
    }
    return compare_closes(closes, held, may_change, open_day)


def _compare_logged(series: InstrumentQuotes, bars: Bars, update: Update) -> Flags:
    """Flag the bars of new times. One with another value needs a version to replace the old."""
    log = bars.log.view(ENTRY)
    logged = np.rint(log["time"] / _MICROSECOND).astype(np.int64).tolist()
    versions = dict(zip(logged, log["version"].tolist(), strict=True))
    sent = set(zip(logged, log["kind"].tolist(), log["value"].tolist(), strict=True))
    moments, kind = series.moments().tolist(), KINDS[series.kind]
    changed = [
        series.fields(row) | {"version": versions[moment] + 1}
        for row, (moment, value) in enumerate(zip(moments, series.values.tolist(), strict=True))
        if moment in versions and (moment, kind, value) not in sent
    ]
    if changed:
        update.changes += changed
        update.findings.append(f"{counted(len(changed), 'bar')} changed")
    return np.array([moment not in versions for moment in moments], bool)
