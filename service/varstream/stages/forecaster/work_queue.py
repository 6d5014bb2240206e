"""The arithmetic that a batch's records have asked for, done for all instruments at once.

An instrument decides at once what a record means, and queues the rest: closes for the models, bars
for their totals, and the open day's message. Whatever reads a model's state, a day's totals or the
alerts calls `flush` first. So results never depend on when a flush happens.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Indices, Table
from varstream.models.cores import CORES
from varstream.models.feed_quality import BEGAN, DAYS, ENDED, FILLED_DAYS, STANDING
from varstream.stages.core.records import Output
from varstream.stages.forecaster.alerts import (
    BreachCheck,
    alert_suspect_close,
    alert_suspect_range,
    prepare_checks,
)
from varstream.stages.forecaster.apply_closes import (
    LEVEL,
    MODELLED,
    OBSERVATIONS,
    RANGE,
    REALIZED,
    SUSPECT_BEYOND,
    USABLE_RANGE,
    WIDEST_RANGE,
    AppliedCloses,
    apply_closes,
)
from varstream.stages.forecaster.closes import DayReturn
from varstream.stages.forecaster.feed_alerts import alert_feed
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.intraday.bars import Bar, Bars
from varstream.stages.forecaster.intraday.totals import BarRow, DayTotals, add_bars
from varstream.stages.forecaster.output.forecasts import PackedForecast, packed_risk, send_forecasts
from varstream.stages.forecaster.output.intraday import OpenDay, encode_open_days
from varstream.stages.forecaster.output.sequence import OutputSequence
from varstream.stages.forecaster.resolved_config import ResolvedConfig
from varstream.stages.forecaster.to_universes import (
    MemberBar,
    send_bars,
    send_close,
    send_prices,
)
from varstream.validation.hits import is_hit

# The queue is flushed at any of these limits, which keep a flush short and its arrays small.
_MOST_FIGURES, _MOST_FITS = 16_384, 32 * CORES
MOST_CLOSES_OF_ONE = 250  # fewer than an instrument stores beyond its models' windows

_THRESHOLDS = attrgetter("suspect_beyond", "lowest_var", "lowest_short_var")
_DueAlerts = list[tuple[int, Callable[[Output], None]]]
"""Each with its day."""


class _QueuedDay(NamedTuple):
    """A day that has bars in the queue."""

    instrument: InstrumentState
    bars: Bars
    extremes: bytearray
    check: BreachCheck


class WorkQueue:
    def __init__(self, resolved: ResolvedConfig) -> None:
        self.send: Callable[[Sequence[PackedForecast], Output], None] = send_forecasts
        """Where forecasts go. An offline run puts its collector here."""
        self.open_days: dict[OutputSequence, OpenDay] = {}
        """Those whose message is due."""
        self.configure(resolved)
        self._instruments: dict[InstrumentState, int] = {}
        """Those with queued closes, each with its index."""
        self._closes: list[int] = []
        """For each close, in the order of the records, its instrument's index."""
        self._fit_count = 0
        self._day_index: dict[Bars, int] = {}
        self._days: list[_QueuedDay] = []
        self._bars: list[BarRow] = []
        self._bar_sequences: list[int] = []

    def configure(self, resolved: ResolvedConfig) -> None:
        """The queue must be empty."""
        self.resolved, config = resolved, resolved.config
        first, every = config.calibration.first, config.calibration.every
        self._fit_schedule = range(first, 2**62 if resolved.models.fitted else 0, every)
        rows = len(config.models) * len(config.confidence) * len(config.horizon)
        self._most_closes = _MOST_FIGURES // rows

    def add_close(self, instrument: InstrumentState, output: Output) -> None:
        """Queue the close that the instrument has just added to its history."""
        self._closes.append(self._instruments.setdefault(instrument, len(self._instruments)))
        applied = instrument.states.applied
        waiting = instrument.states.history.rows.count - applied.closes
        self._fit_count += applied.observations + waiting in self._fit_schedule
        if (
            len(self._closes) >= self._most_closes
            or self._fit_count >= _MOST_FITS
            or waiting >= MOST_CLOSES_OF_ONE
        ):
            self.flush(output)

    def add_bar(self, instrument: InstrumentState, bars: Bars, bar: Bar, *, late: bool) -> None:
        if (index := self._day_index.get(bars)) is None:
            index, check = len(self._days), instrument.open_day_check(bars.day)
            self._day_index[bars] = index
            self._days.append(_QueuedDay(instrument, bars, instrument.extremes(bars.day), check))
        self._bars.append(bars.row(index, bar, late))
        self._bar_sequences.append(instrument.sequence.intraday)

    def holds(self, bars: Bars) -> bool:
        """Whether some of the day's bars have yet to reach its totals and extremes."""
        return bars in self._day_index

    def flush(self, output: Output) -> None:
        closed = list(self._instruments)
        of_closes = self._apply_closes(closed, output) if closed else []
        of_bars = self._add_bars(output) if self._bars else []
        for _, raise_alerts in sorted(of_bars + of_closes, key=itemgetter(0)):
            raise_alerts(output)
        for instrument in closed:
            if instrument.alerts:
                instrument.forget_final_alerts()
        if open_days := self.open_days:
            self.open_days, messages = {}, encode_open_days(list(open_days.values()), self.resolved)
            for sequence, message in zip(open_days, messages, strict=True):
                sequence.unsent_intraday = message

    def forecasts(
        self,
        instruments: Sequence[InstrumentState],
        returns: Sequence[DayReturn],
        observations: Sequence[int],
        states: Table,
    ) -> list[PackedForecast]:
        """Return a forecast for each row of these columns."""
        risks, forecasts = packed_risk(states, np.array(observations), self.resolved), []
        rows = zip(instruments, returns, observations, risks, strict=True)
        for instrument, last, count, risk in rows:
            own, config, day = instrument.sequence, instrument.config, last.day
            for_day = config.days.day_after(day) if config.settings.calendar else 0
            head = own.name, day, own.revision, config.unit, last.realized, count, for_day
            forecasts.append(PackedForecast(*head, *risk, last.days, last.problems))
        return forecasts

    def publish(
        self,
        instruments: Sequence[InstrumentState],
        forecasts: list[PackedForecast],
        levels: Sequence[float],
        output: Output,
    ) -> None:
        """Send the forecasts of new days, and their returns to the universes."""
        for instrument, forecast, level in zip(instruments, forecasts, levels, strict=True):
            own = instrument.sequence
            own.count_sent(forecast.day)
            own.unsaved = forecast
            if instrument.config.universes:
                send_close(instrument, forecast, level, output)
        self.send(forecasts, output)

    def _apply_closes(self, instruments: list[InstrumentState], output: Output) -> _DueAlerts:
        owners, self._instruments, self._closes, self._fit_count = np.array(self._closes), {}, [], 0
        applied = apply_closes(instruments, self.resolved.models)
        output.fits += applied.fits
        rows = owners.argsort(kind="stable").argsort()  # of each close, in the order of the records
        has_return = ~np.isnan(applied.figures[rows, REALIZED])
        for row, index in zip(rows[~has_return], owners[~has_return], strict=True):
            member, day = instruments[index], int(applied.days[row])
            level = float(applied.figures[row, LEVEL])
            if not (math.isnan(level) or applied.findings[row, STANDING] & FILLED_DAYS):
                # Its first price.
                send_prices(member, member.config.universes, (day, day), [(day, level)], output)
        if len(new := rows[has_return]):
            own = [instruments[index] for index in owners[has_return].tolist()]
            figures, findings = applied.figures[new], applied.findings[new]
            columns = (
                applied.days[new],
                figures[:, REALIZED],
                findings[:, DAYS],
                findings[:, STANDING],
            )
            returns = list(map(DayReturn, *(each.tolist() for each in columns)))
            observations = figures[:, OBSERVATIONS].astype(int).tolist()
            forecasts = self.forecasts(own, returns, observations, applied.states[new])
            self.publish(own, forecasts, figures[:, LEVEL].tolist(), output)
        return _due_alerts(applied, rows, lambda place: instruments[owners[place]])

    def _add_bars(self, output: Output) -> _DueAlerts:
        days, bars, sequences = self._days, self._bars, self._bar_sequences
        self._day_index, self._days, self._bars, self._bar_sequences = {}, [], [], []
        prepare_checks((day.check for day in days), self.resolved)
        totals = [
            DayTotals(day.bars.totals, day.extremes, day.check.config.absolute, day.check.opening)
            for day in days
        ]
        returns, is_extreme = add_bars(totals, bars)
        if any(day.instrument.config.live_universes for day in days):
            rows = zip(bars, sequences, returns.tolist(), strict=True)
            in_order = (
                MemberBar(days[index].instrument, sequence, days[index].bars.day, time, realized)
                for (index, time, _, _, late), sequence, realized in rows
                if not late
            )
            send_bars(in_order, output)
        thresholds = np.array([_THRESHOLDS(day.check) for day in days])
        suspect_beyond, lowest_var, lowest_short_var = thresholds[[bar[0] for bar in bars]].T
        may_be_hit = is_hit(returns, lowest_var) | is_hit(-returns, lowest_short_var)
        due: _DueAlerts = []
        for n in np.flatnonzero(is_extreme & ((abs(returns) > suspect_beyond) | may_be_hit)):
            (instrument, _, _, check), points = days[bars[n][0]], [(bars[n][1], float(returns[n]))]
            numbers = instrument.sequence.revision, sequences[n]
            alert = partial(check.raise_alerts, points, instrument.alerts, *numbers)
            due.append((check.day, alert))
        return due


def _due_alerts(
    applied: AppliedCloses, rows: Indices, owner: Callable[[int], InstrumentState]
) -> _DueAlerts:
    """`rows` are the closes in the order of their records, and `owner` takes a place in it."""
    figures, findings, due = applied.figures[rows], applied.findings[rows], _DueAlerts()

    def add(place: int, alert: Callable[..., None], *arguments: object) -> None:
        day, own = int(applied.days[rows[place]]), owner(place)
        due.append((day, partial(alert, day, *arguments, own.alerts, own.sequence.revision)))

    for n in np.flatnonzero(abs(figures[:, MODELLED]) > figures[:, SUSPECT_BEYOND]).tolist():
        move, limit = figures[n, [MODELLED, SUSPECT_BEYOND]].tolist()
        add(n, alert_suspect_close, move, limit, owner(n).config.unit)
    for n in np.flatnonzero(figures[:, RANGE] != figures[:, USABLE_RANGE]).tolist():
        width, widest = figures[n, [RANGE, WIDEST_RANGE]].tolist()
        add(n, alert_suspect_range, width, widest, owner(n).config.unit)
    for n in np.flatnonzero(findings[:, BEGAN] | findings[:, ENDED]).tolist():
        add(n, alert_feed, findings[n].tolist(), applied.feeds[rows[n]].tobytes())
    return due
