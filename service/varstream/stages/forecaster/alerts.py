"""The forecaster's alerts: suspect returns, and breaches within a day."""

import datetime as dt
import math
from collections.abc import Iterable
from typing import NamedTuple

from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output
from varstream.stages.forecaster.model_states import Day, Estimates
from varstream.stages.forecaster.resolved_config import InstrumentConfig, ResolvedConfig
from varstream.validation.hits import is_hit

_WARM_UP = 10  # returns until a move is compared with the volatility


def suspect_beyond(before: Estimates, config: InstrumentConfig) -> float:
    """Return the size of move beyond which a day's return is suspect."""
    largest = math.inf if config.absolute else config.settings.suspect_move
    if before.observations < _WARM_UP:
        return largest
    usual = config.settings.suspect_sigmas * math.sqrt(before.variance or 0)
    return usual if usual < largest else largest


def is_suspect(day: Day, config: InstrumentConfig) -> bool:
    return day.realized is not None and abs(day.realized) > suspect_beyond(day.before, config)


def alert_suspect_close(
    day: Day, config: InstrumentConfig, alerts: ActiveAlerts, revision: int, output: Output
) -> None:
    limit, unit = suspect_beyond(day.before, config), config.unit
    summary = f"moved {figure(day.realized or 0, unit)}, {_beyond(limit, unit)}; it was applied"
    figures = {"realized": day.realized, "limit": limit}
    alerts.alert(AlertKey(day.day, "suspect_return"), "warning", summary, figures, revision, output)


def _beyond(limit: float, unit: str) -> str:
    return f"which is suspect beyond {figure(limit, unit)}"


class OneDayVar(NamedTuple):
    column: int
    """Its place among all pairs of model and confidence."""
    model: str
    confidence: float
    ready: bool
    var: float


class BreachCheck:
    """The thresholds for one day's bars, which follow from the close before it."""

    def __init__(
        self, day: int, opening: float, before: Estimates, config: InstrumentConfig
    ) -> None:
        self.day, self.opening, self.before, self.unit = day, opening, before, config.unit
        self.suspect_beyond = suspect_beyond(before, config)
        self.vars: list[OneDayVar] = []
        self.lowest_var: float | None = None
        """None until `find_vars` has filled in `vars`."""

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
            due = []
            if abs(realized) > (limit := self.suspect_beyond):
                key = AlertKey(self.day, "suspect_return", intraday=True)
                due.append((key, _beyond(limit, self.unit), {"limit": limit}))
            for _, model, confidence, ready, var in self.vars:
                if ready and is_hit(realized, var):
                    key = AlertKey(self.day, "intraday_breach", model, confidence, intraday=True)
                    due.append((key, f"through a VaR of {figure(var, self.unit)}", {"var": var}))
            for key, what, threshold in due:
                if not alerts.is_active(key):
                    time, moved = (
                        dt.datetime.fromtimestamp(seconds, dt.UTC),
                        figure(realized, self.unit),
                    )
                    summary = f"had moved {moved} at {time:%Y-%m-%d %H:%M:%S} UTC, {what}"
                    figures = {"time": time, "realized": realized, **threshold}
                    alerts.alert(key, "warning", summary, figures, revision, output, sequence)


def find_vars(checks: Iterable[BreachCheck], resolved: ResolvedConfig) -> None:
    """Give their VaRs to the checks that have none yet. The models' states must be up to date."""
    if not (new := [check for check in checks if check.lowest_var is None]):
        return
    models, confidences = resolved.models, resolved.config.confidence
    columns = [
        (each.name, level, each.model.warm_up) for each in models.models for level in confidences
    ]
    table = resolved.one_day_var(models.table([check.before.state for check in new]))
    for check, row in zip(new, table.reshape(len(new), -1).tolist(), strict=True):
        check.vars = [
            OneDayVar(column, model, confidence, check.before.observations >= warm_up, row[column])
            for column, (model, confidence, warm_up) in enumerate(columns)
            if not math.isnan(row[column])
        ]
        check.lowest_var = min((each.var for each in check.vars if each.ready), default=math.inf)
