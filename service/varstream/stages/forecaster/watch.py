"""The forecaster's alerts: suspect returns, and breaches within a day."""

import datetime as dt
import math
from collections.abc import Sequence

from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output
from varstream.stages.forecaster.bars import Point
from varstream.stages.forecaster.series import Day, Estimates
from varstream.stages.forecaster.setup import Terms
from varstream.validation.hits import is_hit

_WARM_UP = 10  # returns until the yardstick's volatility is used


def suspect_limit(before: Estimates, terms: Terms) -> float:
    """Return the size of move beyond which a day's return is suspect."""
    limit = math.inf if terms.absolute else terms.settings.suspect_move
    if before.observations < _WARM_UP:
        return limit
    usual = terms.settings.suspect_sigmas * math.sqrt(before.variance)
    return usual if usual < limit else limit


def _beyond(limit: float, unit: str) -> str:
    return f"which is suspect beyond {figure(limit, unit)}"


def watch_close(
    day: Day, terms: Terms, ledger: ActiveAlerts, revision: int, output: Output
) -> None:
    if day.change and abs(day.change) > (limit := suspect_limit(day.before, terms)):
        what = (
            f"moved {figure(day.change, terms.unit)}, {_beyond(limit, terms.unit)}; it was applied"
        )
        figures = {"realized": day.change, "limit": limit}
        ledger.alert(
            AlertKey(day.day, "suspect_return"), "warning", what, figures, revision, output
        )


class Watch:
    """The limits of one day, which follow from the close before it."""

    def __init__(self, day: int, opening: float, before: Estimates, terms: Terms) -> None:
        self.day, self.opening, self._unit = day, opening, terms.unit
        self._limit = suspect_limit(before, terms)
        self.limits = [
            limit
            for model, state in zip(terms.models, before.states, strict=False)
            for limit in model.limits(state, before.observations)
        ]
        self._nearest = min((each.var for each in self.limits if each.ready), default=math.inf)

    def is_calm(self, point: Point) -> bool:
        """Whether `judge` would find nothing at this point."""
        change = point.change(self.opening)
        return not (abs(change) > self._limit or is_hit(change, self._nearest))

    def judge(
        self,
        points: Sequence[Point],
        ledger: ActiveAlerts,
        revision: int,
        sequence: int,
        output: Output,
    ) -> None:
        """Raise what these points call for, and has not been raised on this day."""

        def alert(subject: AlertKey, point: Point, what: str, **figures: float) -> None:
            if not ledger.is_active(subject):
                time = dt.datetime.fromtimestamp(point.time, dt.UTC)
                change = point.change(self.opening)
                moved = figure(change, self._unit)
                what = f"had moved {moved} at {time:%Y-%m-%d %H:%M:%S} UTC, {what}"
                shown = {"time": time, "realized": change, **figures}
                ledger.alert(subject, "warning", what, shown, revision, output, sequence)

        for point in points:
            change = point.change(self.opening)
            if abs(change) > self._limit:
                subject = AlertKey(self.day, "suspect_return", intraday=True)
                alert(subject, point, _beyond(self._limit, self._unit), limit=self._limit)
            for model, confidence, ready, var in self.limits:
                if ready and is_hit(change, var):
                    subject = AlertKey(self.day, "intraday_breach", model, confidence, True)
                    alert(subject, point, f"through a VaR of {figure(var, self._unit)}", var=var)
