"""All that the forecaster holds of one instrument."""

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.config.retention import CORRECTABLE, RESENT
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.forecaster.alerts import BreachCheck
from varstream.stages.forecaster.correctable_days import CorrectableDays
from varstream.stages.forecaster.intraday.bars import Bars
from varstream.stages.forecaster.intraday.totals import NO_EXTREMES
from varstream.stages.forecaster.model_states import ModelStates
from varstream.stages.forecaster.output.sequence import OutputSequence
from varstream.stages.forecaster.resolved_config import InstrumentConfig

_RECHECKED = RESENT + CORRECTABLE
"""The closes that a rebuild can check again, after withdrawals too."""


class InstrumentState:
    def __init__(self, name: str, config: InstrumentConfig) -> None:
        self.config, self.fingerprint = config, config.fingerprint
        """The fingerprint is that of the configuration which the state was made under."""
        self.sequence, self.alerts = OutputSequence(name), ActiveAlerts(OWN_SOURCE, name)
        self.states = ModelStates(config.absolute, config.feed_rules)
        self.correctable = CorrectableDays()
        self.bars: Bars | None = None
        """Of the newest day that had any, also once it has closed."""
        self.changed = False
        """Whether there is anything to store."""
        self.intraday_due = False
        self._breach_check: BreachCheck | None = None

    @property
    def open_bars(self) -> Bars | None:
        bars = self.bars
        if bars is None or not bars.count or bars.day <= self.states.history.last_day:
            return None
        return None if bars.day in self.correctable.versions else bars

    @property
    def stale(self) -> bool:
        return self.fingerprint != self.config.fingerprint

    def configure(self, config: InstrumentConfig) -> None:
        """If this leaves it stale, it must be rebuilt before it takes anything else."""
        self.config, self._breach_check = config, None
        self.states.history.rules = config.feed_rules

    def extremes(self, day: int) -> bytearray:
        return self.correctable.extremes.setdefault(day, bytearray(NO_EXTREMES))

    def open_day_check(self, day: int) -> BreachCheck:
        if self._breach_check is None or self._breach_check.day != day:
            self._breach_check = BreachCheck(
                day, self.states.newest(), self.states.history, self.config
            )
        return self._breach_check

    def forget_final_alerts(self) -> None:
        rows = (history := self.states.history).rows
        oldest = rows.count - _RECHECKED
        last_day = history.day_of(oldest) - 1 if oldest > rows.first else 0
        self.alerts.forget(last_day, self.states.final_through)
