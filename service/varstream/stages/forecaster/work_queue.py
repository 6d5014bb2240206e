"""The arithmetic that a batch's records have asked for, done for all instruments at once.

An instrument decides at once what a record means, and queues the rest: returns for the models, bars
for their totals, and the messages that need either. Whatever reads a model's state, a day's totals
or the alerts calls `flush` first. So results never depend on when a flush happens.
"""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import row_bytes
from varstream.models.cores import CORES
from varstream.models.model_set import NewReturns
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import Output
from varstream.stages.forecaster.alerts import BreachCheck, find_vars
from varstream.stages.forecaster.intraday.bars import Bar, Bars
from varstream.stages.forecaster.intraday.totals import BarRow, DayTotals, add_bars
from varstream.stages.forecaster.model_states import Estimates, ModelStates
from varstream.stages.forecaster.output.forecasts import (
    PackedForecast,
    send_forecasts,
    write_figures,
)
from varstream.stages.forecaster.output.intraday import OpenDay, encode_open_days
from varstream.stages.forecaster.output.sequence import OutputSequence
from varstream.stages.forecaster.resolved_config import ResolvedConfig
from varstream.validation.hits import is_hit

# The queue is flushed at any of these limits, which keep a flush short and its arrays small.
_MOST_FIGURES, _MOST_FITS = 16_384, 32 * CORES
_MOST_RETURNS_OF_ONE = 250  # fewer than an instrument stores beyond its models' windows


class QueuedDay(NamedTuple):
    """A day that has bars in the queue."""

    totals: DayTotals
    check: BreachCheck
    alerts: ActiveAlerts
    revision: int


class WorkQueue:
    def __init__(self, resolved: ResolvedConfig) -> None:
        self.send: Callable[[Sequence[PackedForecast], Output], None] = send_forecasts
        """Where forecasts go. An offline run puts its collector here."""
        self.open_days: dict[OutputSequence, OpenDay] = {}
        """Those whose message is due."""
        self.final_days: dict[ActiveAlerts, tuple[int, int]] = {}
        """The arguments for `forget`, which must follow the queued bars' alerts."""
        self.configure(resolved)
        self._returns: dict[ModelStates, tuple[NewReturns, list[Estimates]]] = {}
        self._return_count = self._fit_count = 0
        self._forecasts: list[tuple[PackedForecast, Estimates, bool]] = []
        self._day_index: dict[Bars, int] = {}
        self._days: list[QueuedDay] = []
        self._bars: list[BarRow] = []
        self._bar_sequences: list[int] = []

    def configure(self, resolved: ResolvedConfig) -> None:
        """The queue must be empty."""
        self.resolved, config = resolved, resolved.config
        first, every = config.calibration.first, config.calibration.every
        self._fit_schedule = range(first, 2**62 if resolved.models.fitted else 0, every)
        self._most_returns = _MOST_FIGURES // (
            len(config.models) * len(config.confidence) * len(config.horizon)
        )

    def add_return(
        self, states: ModelStates, before: Estimates, realized: float, output: Output
    ) -> None:
        """Queue the return that took an instrument from `before` to its newest estimates."""
        if (queued := self._returns.get(states)) is None:
            new = NewReturns(before.state, before.observations, [], states.history.returns)
            queued = self._returns[states] = new, []
        new, estimates = queued
        new.returns.append(realized)
        estimates.append(states.estimates)
        self._return_count += 1
        self._fit_count += before.observations + 1 in self._fit_schedule
        if (
            self._return_count >= self._most_returns
            or self._fit_count >= _MOST_FITS
            or len(estimates) >= _MOST_RETURNS_OF_ONE
        ):
            self.flush(output)

    def add_forecast(self, forecast: PackedForecast, estimates: Estimates, send: bool) -> None:
        """Queue a forecast that lacks its figures."""
        self._forecasts.append((forecast, estimates, send))

    def add_bar(
        self, bars: Bars, bar: Bar, late: bool, sequence: int, day: Callable[[Bars], QueuedDay]
    ) -> None:
        """`day` is called for the first of a day's bars in the queue."""
        if (index := self._day_index.get(bars)) is None:
            index = self._day_index[bars] = len(self._days)
            self._days.append(day(bars))
        self._bars.append(bars.row(index, bar, late))
        self._bar_sequences.append(sequence)

    def flush(self, output: Output) -> None:
        if self._returns:
            self._advance_models(output)
        if self._forecasts:
            self._send_forecasts(output)
        if self._bars:
            self._add_bars(output)
        if self.open_days:
            messages = encode_open_days(list(self.open_days.values()), self.resolved)
            for sequence, message in zip(self.open_days, messages, strict=True):
                sequence.unsent_intraday = message
        for alerts, last_days in self.final_days.items():
            alerts.forget(*last_days)
        self.open_days, self.final_days = {}, {}

    def _advance_models(self, output: Output) -> None:
        queued, self._returns = self._returns.values(), {}
        self._return_count = self._fit_count = 0
        states, fits = self.resolved.models.advance([new for new, _ in queued])
        output.fits += fits
        waiting = (each for _, estimates in queued for each in estimates)
        for estimates, state in zip(waiting, row_bytes(states), strict=True):
            estimates.state = state

    def _send_forecasts(self, output: Output) -> None:
        forecasts, estimates, to_send = zip(*self._forecasts, strict=True)
        self._forecasts = []
        write_figures(forecasts, estimates, self.resolved)
        self.send(list(compress(forecasts, to_send)), output)

    def _add_bars(self, output: Output) -> None:
        days, bars, sequences = self._days, self._bars, self._bar_sequences
        self._day_index, self._days, self._bars, self._bar_sequences = {}, [], [], []
        find_vars((day.check for day in days), self.resolved)
        returns = add_bars([day.totals for day in days], bars)
        thresholds = np.array([(day.check.suspect_beyond, day.check.lowest_var) for day in days])
        suspect_beyond, lowest_var = thresholds[[bar[0] for bar in bars]].T
        for index in np.flatnonzero((abs(returns) > suspect_beyond) | is_hit(returns, lowest_var)):
            day, point = days[bars[index][0]], (bars[index][1], float(returns[index]))
            day.check.raise_alerts([point], day.alerts, day.revision, sequences[index], output)
