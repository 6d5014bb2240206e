"""Days that were applied again, and bringing their alerts up to date."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from varstream.models.feed_quality import DAYS, STANDING, daily_return
from varstream.models.ranges import usable_range
from varstream.stages.core.records import Output
from varstream.stages.forecaster.alerts import (
    BreachCheck,
    alert_suspect_close,
    alert_suspect_range,
    prepare_checks,
    widest_range_after,
)
from varstream.stages.forecaster.closes import DayReturn
from varstream.stages.forecaster.feed_alerts import alert_feed
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.intraday.totals import (
    extreme_returns,
    return_and_volatility,
)
from varstream.stages.forecaster.model_states import Estimates, none_to_nan
from varstream.stages.forecaster.to_universes import (
    MemberBar,
    send_bars,
)
from varstream.stages.forecaster.work_queue import WorkQueue


class ReplayedDay(NamedTuple):
    """A close that was applied again."""

    day: int
    range: float
    before: Estimates
    after: Estimates

    def returned(self) -> DayReturn:
        findings = self.after.findings
        return DayReturn(self.day, self.after.realized, findings[DAYS], findings[STANDING])


def check_alerts_again(
    instrument: InstrumentState,
    queue: WorkQueue,
    first: int,
    days: Sequence[ReplayedDay],
    output: Output,
) -> None:
    """Bring the alerts from `first` on up to date: those of these days and the open one."""
    own, alerts, extremes = instrument.sequence, instrument.alerts, instrument.correctable.extremes
    queue.flush(output)
    own.intraday += 1
    alerts.invalidate_from(first)
    days = [day for day in days if day.day >= first]
    checks = [
        BreachCheck(day.day, day.before, instrument.states.history, instrument.config)
        for day in days
    ]
    if bars := instrument.open_bars:
        checks.append(instrument.open_day_check(bars.day))
        instrument.intraday_due = True
    prepare_checks(checks, queue.resolved)
    if bars:
        realized, _ = return_and_volatility(bars.totals, checks[-1].opening)
        newest = MemberBar(instrument, own.intraday, bars.day, bars.time, realized)
        send_bars([newest], output, corrected=True)
    report = instrument.config.unit, alerts, own.revision, output
    for (day, width, before, after), check in zip(days, checks, strict=False):
        move = daily_return(none_to_nan(after.realized), after.findings[DAYS])
        if abs(move) > check.suspect_beyond:
            alert_suspect_close(day, move, check.suspect_beyond, *report)
        if not math.isnan(move) and queue.resolved.models.reads_ranges:
            widest = widest_range_after(before, move, instrument.config)
            if usable_range(width, widest) != width:
                alert_suspect_range(day, width, widest, *report)
        alert_feed(day, after.findings, after.feed, alerts, own.revision, output)
    for check in (each for each in checks if each.day in extremes):
        points = extreme_returns(extremes[check.day], check.opening)
        check.raise_alerts(points, alerts, own.revision, own.intraday, output)
    alerts.retract_invalidated(math.inf, own.revision, output)
