"""An instrument's estimates after its closes, which a correction can take back."""

import math
from bisect import bisect_right
from operator import attrgetter

from msgspec import Struct

from varstream.models.arrays import Floats
from varstream.models.volatility.ewma import DAILY_DECAY, smooth
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.forecaster.closes import Close, CloseHistory


class Estimates(Struct, array_like=True, gc=False):
    observations: int = 0
    variance: float | None = None
    """RiskMetrics' EWMA, whatever the models, to find suspect returns. None at first."""
    state: bytes = b""
    """The models' row of floats. The work queue fills it in when it is flushed."""


class Day(Struct, gc=False):
    """A close as it was applied."""

    day: int
    opening: float
    realized: float | None
    before: Estimates
    after: Estimates


class Checkpoint(Struct, array_like=True, gc=False):
    closes: int
    level: float | None
    estimates: Estimates


class ModelStates:
    """The estimates after every tenth close are kept, for as long as a correction may need them."""

    __slots__ = ("checkpoints", "estimates", "final_through", "history")

    def __init__(self, absolute: bool) -> None:
        self.history = CloseHistory(absolute)
        self.clear()

    def clear(self) -> None:
        self.history.clear()
        self.estimates = Estimates()
        self.checkpoints: tuple[Checkpoint, ...] = (Checkpoint(0, None, self.estimates),)
        """Replaced and never changed, so that identity tells whether they are stored."""
        self.final_through = 0
        """The newest day that can no longer change. A withdrawal does not move it back."""

    def append(self, close: Close, stored_closes: int) -> Day:
        history, before = self.history, self.estimates
        opening, realized = history.append(close)
        if realized is not None:
            variance = realized * realized
            if before.variance is not None:
                variance = smooth(before.variance, variance, DAILY_DECAY)
            self.estimates = Estimates(before.observations + 1, variance)
        if (day := history.day_from_end(CORRECTABLE + 1)) > self.final_through:
            self.final_through = day
        if history.rows.count % CORRECTABLE == 0:
            newest = Checkpoint(history.rows.count, level_or_none(history.level), self.estimates)
            self.checkpoints += (newest,)
            self.checkpoints = self.checkpoints[self._checkpoint_before(self.final_through + 1) :]
            history.trim(stored_closes)
        return Day(close.day, opening, realized, before, self.estimates)

    def rewind(self, day: int) -> list[Close]:
        """Go back to before a day that is not final, and return the closes to apply again."""
        self.checkpoints = self.checkpoints[: self._checkpoint_before(day) + 1]
        last = self.checkpoints[-1]
        self.estimates = last.estimates
        return self.history.rewind(last.closes, level_or_nan(last.level))

    def restart(self, absolute: bool) -> list[Close]:
        """Forget the estimates, and return all stored closes, to be applied again."""
        history = self.history
        dropped = Estimates(self.estimates.observations - len(history.returns()))
        history.set_absolute(absolute)
        self.checkpoints = (
            Checkpoint(history.rows.first, level_or_none(history.first_level), dropped),
        )
        return self.rewind(0)

    def returns_through(self, estimates: Estimates) -> Floats:
        """Return the stored returns as they were when `estimates` were the newest."""
        returns = self.history.returns()
        return returns[: len(returns) - (self.estimates.observations - estimates.observations)]

    def _checkpoint_before(self, day: int) -> int:
        closes = self.history.count_before(day)
        return bisect_right(self.checkpoints, closes, key=attrgetter("closes")) - 1


def level_or_none(level: float) -> float | None:
    """An unknown level is NaN in arithmetic, and None in what is stored."""
    return None if math.isnan(level) else level


def level_or_nan(level: float | None) -> float:
    return math.nan if level is None else level
