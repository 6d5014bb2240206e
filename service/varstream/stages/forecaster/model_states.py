"""An instrument's estimates after its closes, which a correction can take back."""

import math

from msgspec import Struct

from varstream.models.feed_quality import NEW_FEED
from varstream.stages.config.feed_rules import FeedRules
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.forecaster.closes import Close, CloseHistory


class Estimates(Struct, array_like=True, gc=False):
    """All that follows from an instrument's first so many closes."""

    closes: int = 0
    level: float | None = None
    observations: int = 0
    """The returns that the models have taken."""
    realized: float | None = None
    """The last close's return. A first price and a filled day have none."""
    variance: float | None = None
    """RiskMetrics' EWMA, whatever the models, to find suspect returns."""
    state: bytes = b""
    """The models' row of floats."""
    usual_range: float | None = None
    """To find suspect ranges."""
    feed: bytes = NEW_FEED
    findings: tuple[int, ...] = (1, 0, 0, 0)
    """As `check_feed` gives them: its state, and what it found of the last close."""


class ModelStates:
    """The estimates after every tenth close are kept, for as long as a correction may need them."""

    __slots__ = ("applied", "checkpoints", "history", "once_final", "wanted")

    def __init__(self, absolute: bool, rules: FeedRules) -> None:
        self.history = CloseHistory(absolute, rules)
        self.wanted: list[Estimates] = []
        """Those that `apply_closes` has yet to fill in."""
        self.clear()

    def clear(self) -> None:
        self.history.clear()
        self.applied = Estimates()
        """After the closes that `apply_closes` has seen. Later ones wait in the history."""
        self.checkpoints: tuple[Estimates, ...] = (self.applied,)
        """Replaced and never changed, so that identity tells whether they are stored."""
        self.once_final = 0

    @property
    def final_through(self) -> int:
        """The newest day that can no longer change. A withdrawal does not move it back."""
        return max(self.once_final, self.history.day_of(self.history.rows.count - CORRECTABLE - 1))

    def newest(self) -> Estimates:
        """Return the estimates after the last close. While it waits, they are blank."""
        newest = self.wanted[-1] if self.wanted else self.applied
        if newest.closes < self.history.rows.count:
            self.wanted.append(newest := Estimates(self.history.rows.count))
        return newest

    def append(self, close: Close, stored_closes: int) -> None:
        self.history.append(close)
        if self.history.rows.count % CORRECTABLE == 0:
            self.checkpoints += (self.newest(),)
            self.checkpoints = self.checkpoints[self._checkpoint_before(self.final_through + 1) :]
            self.history.trim(stored_closes)

    def rewind(self, day: int) -> list[Close]:
        """Go back to before a day that is not final, and return the closes to apply again."""
        self.once_final = self.final_through
        self.checkpoints = self.checkpoints[: self._checkpoint_before(day) + 1]
        self.applied = self.checkpoints[-1]
        return self.history.rewind(self.applied.closes)

    def restart(self, absolute: bool) -> list[Close]:
        """Forget the estimates, and return all stored closes, to be applied again."""
        history = self.history
        stored = len(history.modelled(history.rows.count))
        dropped = max(self.applied.observations - stored, 0) if history.rows.first else 0
        history.set_absolute(absolute)
        level = nan_to_none(history.first_level)
        self.checkpoints = (Estimates(history.rows.first, level, dropped, feed=history.first_feed),)
        return self.rewind(0)

    def _checkpoint_before(self, day: int) -> int:
        return sum(self.history.day_of(each.closes - 1) < day for each in self.checkpoints[1:])


def nan_to_none(value: float) -> float | None:
    """What is unknown is NaN in arithmetic, and None in what is stored."""
    return None if math.isnan(value) else value


def none_to_nan(value: float | None) -> float:
    return math.nan if value is None else value
