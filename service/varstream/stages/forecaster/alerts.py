"""The forecaster's alerts: suspect returns and ranges, and breaches within a day."""

import datetime as dt
import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from varstream.models.jit.decorators import jitable
from varstream.models.ranges import INVERTED, widest_range
from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output, side_field
from varstream.stages.forecaster.closes import CloseHistory
from varstream.stages.forecaster.model_states import Estimates, none_to_nan
from varstream.stages.forecaster.resolved_config import InstrumentConfig, ResolvedConfig
from varstream.validation.hits import is_hit

_WARM_UP = 10  # returns until a move is compared with the volatility


@jitable
def suspect_beyond(
    observations: float, variance: float, largest_move: float, sigmas: float
) -> float:
    """Return the size of move beyond which the next return is suspect. `variance` may be NaN."""
    usual = sigmas * math.sqrt(variance)
    return usual if observations >= _WARM_UP and usual < largest_move else largest_move


def alert_suspect_close(
    day: int,
    realized: float,
    limit: float,
    unit: str,
    alerts: ActiveAlerts,
    revision: int,
    output: Output,
) -> None:
    summary = f"moved {figure(realized, unit)}, {_beyond(limit, unit)}; it was applied"
    figures = {"realized": realized, "limit": limit}
    alerts.alert(AlertKey(day, "suspect_return"), "warning", summary, figures, revision, output)


def widest_range_after(before: Estimates, realized: float, config: InstrumentConfig) -> float:
    variance, usual = none_to_nan(before.variance), none_to_nan(before.usual_range)
    return widest_range(realized, before.observations, variance, usual, config.suspect[0])


def alert_suspect_range(
    day: int,
    width: float,
    widest: float,
    unit: str,
    alerts: ActiveAlerts,
    revision: int,
    output: Output,
) -> None:
    figures = {"range": width, "limit": widest} if width > 0 else {}
    if figures:
        spread = f"{width:.2%}" if unit == "log_return" else figure(width, unit)
        what = f"a high-low range of {spread}, {_beyond(widest, unit)}"
    else:
        what = (
            "a high under its low"
            if width == INVERTED
            else "a high or low that is missing or no price"
        )
    summary = f"had {what}; the close was applied without its range"
    alerts.alert(AlertKey(day, "suspect_range"), "warning", summary, figures, revision, output)


def _beyond(limit: float, unit: str) -> str:
    return f"which is suspect beyond {figure(limit, unit)}"


class OneDayVar(NamedTuple):
    column: int
    """Its place among all pairs of model and confidence."""
    model: str
    confidence: float
    short: bool
    ready: bool
    var: float

    def is_hit(self, realized: float) -> bool:
        return bool(is_hit(-realized if self.short else realized, self.var))


class BreachCheck:
    """The thresholds for one day. `prepare_checks` finds them, once `before` is filled in."""

    def __init__(
        self, day: int, before: Estimates, history: CloseHistory, config: InstrumentConfig
    ) -> None:
        self.day, self.before, self.history, self.config = day, before, history, config
        self.opening = self.suspect_beyond = self.lowest_var = self.lowest_short_var = math.nan
        self.vars: list[OneDayVar] = []

    def raise_alerts(
        self,
        points: Iterable[tuple[float, float]],
        alerts: ActiveAlerts,
        revision: int,
        sequence: int,
        output: Output,
    ) -> None:
        """Raise what is not yet active for the day, given some times and its return at each."""
        for seconds, realized in points:
            due: list[tuple[AlertKey, str, dict[str, object]]] = []
            if abs(realized) > (limit := self.suspect_beyond):
                key = AlertKey(self.day, "suspect_return", intraday=True)
                due.append((key, _beyond(limit, self.config.unit), {"limit": limit}))
            for row in self.vars:
                if row.ready and row.is_hit(realized):
                    key = AlertKey(self.day, "intraday_breach", row.model, row.confidence, True)
                    what = f"through a VaR of {figure(row.var, self.config.unit)}"
                    due.append((key, what, {"var": row.var, **side_field(row.short)}))
            for key, what, threshold in due:
                if not alerts.is_active(key):
                    time = dt.datetime.fromtimestamp(seconds, dt.UTC)
                    moved = figure(realized, self.config.unit)
                    summary = f"had moved {moved} at {time:%Y-%m-%d %H:%M:%S} UTC, {what}"
                    figures = {"time": time, "realized": realized, **threshold}
                    alerts.alert(key, "warning", summary, figures, revision, output, sequence)


def prepare_checks(checks: Iterable[BreachCheck], resolved: ResolvedConfig) -> None:
    if not (new := [check for check in checks if math.isnan(check.lowest_var)]):
        return
    models, confidences = resolved.models, resolved.config.confidence
    columns = list(enumerate(product(models.models, confidences)))
    table = resolved.one_day_var(models.table([check.before.state for check in new]))
    for check, row in zip(new, table.reshape(len(new), -1).tolist(), strict=True):
        before, level = check.before, none_to_nan(check.before.level)
        check.opening = check.history.opening(check.day, before.closes, level)
        variance = none_to_nan(before.variance)
        check.suspect_beyond = suspect_beyond(before.observations, variance, *check.config.suspect)
        check.vars = [
            OneDayVar(column, name, level, short, before.observations >= model.warm_up, row[column])
            for column, ((name, model, _, short), level) in columns
            if not math.isnan(row[column])
        ]
        ready = [each for each in check.vars if each.ready]
        check.lowest_var = min((each.var for each in ready if not each.short), default=math.inf)
        check.lowest_short_var = min((each.var for each in ready if each.short), default=math.inf)
