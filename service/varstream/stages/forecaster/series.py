"""An instrument's closes and the estimates after them, which can be taken back and made again."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from varstream.models.model import State
from varstream.models.volatility.ewma import DAILY_DECAY, smooth
from varstream.stages.core.records import Output, make
from varstream.stages.forecaster.history import Close, Header, History, known
from varstream.stages.forecaster.setup import DEPTH, Terms


class Estimates(NamedTuple):
    observations: int = 0
    variance: float = 0.0
    """RiskMetrics' EWMA, whatever the models: the yardstick for a suspect return."""
    states: Sequence[State] = ()
    """One for each model, or none before the first return."""


@dataclass(slots=True)
class Day:
    """A close as it was applied."""

    day: int
    opening: float
    change: float | None
    before: Estimates
    after: Estimates


class _Checkpoint(NamedTuple):
    closes: int
    level: float
    estimates: Estimates


_START = _Checkpoint(0, math.nan, Estimates())
_CLOSES = attrgetter("closes")


class Series:
    """The estimates after every tenth close are kept, for as long as a correction may need them."""

    def __init__(
        self, head: Sequence[Any] = (), checkpoints: Sequence[Any] = (), pages: Sequence[bytes] = ()
    ) -> None:
        header, estimates, settled = head or ((), (), 0)
        self.history = History(Header(*header), pages)
        self.estimates = Estimates(*estimates)
        self.checkpoints = tuple(
            _Checkpoint(closes, known(level), Estimates(*each))
            for closes, level, each in checkpoints
        ) or (_START,)
        """Replaced and never changed, so that identity tells whether they are stored."""
        self.settled: int = settled
        """The newest day that can no longer change. A withdrawal does not move it back."""

    def head(self) -> Sequence[Any]:
        return self.history.header(), self.estimates, self.settled

    def append(self, close: Close, terms: Terms, output: Output) -> Day:
        """A failed fit keeps the last parameters."""
        history, before = self.history, self.estimates
        opening, change = history.append(close)
        if change is not None:
            count, past, states = before.observations + 1, history.returns, []
            for index, each in enumerate(terms.models):
                old = before.states[index] if before.states else ()
                state, succeeded = each.model.advance(old, change, count, past)
                states.append(state)
                if succeeded is not None:
                    output.fits[each.name, succeeded] += 1
            square = change * change
            variance = smooth(before.variance, square, DAILY_DECAY) if before.states else square
            self.estimates = make(Estimates, (count, variance, tuple(states)))
        if len(history.days) > DEPTH and (day := history.days[-DEPTH - 1]) > self.settled:
            self.settled = day
        if history.count % DEPTH == 0:
            self.checkpoints += (_Checkpoint(history.count, history.level, self.estimates),)
            self.checkpoints = self.checkpoints[self._checkpoint_before(self.settled + 1) :]
            history.trim(terms.keep)
        return Day(close.day, opening, change, before, self.estimates)

    def rewind(self, day: int) -> list[Close]:
        """Go back to before an unsettled day, and return the closes that must be applied again."""
        self.checkpoints = self.checkpoints[: self._checkpoint_before(day) + 1]
        last = self.checkpoints[-1]
        self.estimates = last.estimates
        return self.history.rewind(last.closes, last.level)

    def restart(self, absolute: bool) -> list[Close]:
        """Forget the estimates, and return all stored closes, to be applied again."""
        history = self.history
        dropped = Estimates(self.estimates.observations - len(history.returns()))
        history.measure(absolute)
        self.checkpoints = (_Checkpoint(history.first, history.first_level, dropped),)
        return self.rewind(0)

    def clear(self) -> None:
        self.history.clear()
        self.estimates, self.checkpoints, self.settled = Estimates(), (_START,), 0

    def dated_returns(self, most: int) -> Iterator[tuple[int, float]]:
        """Yield the newest days that have a return, oldest first."""
        changes = self.history.changes()
        for index in np.flatnonzero(~np.isnan(changes))[-most:]:
            yield self.history.days[index], float(changes[index])

    def _checkpoint_before(self, day: int) -> int:
        return bisect_right(self.checkpoints, self.history.count_before(day), key=_CLOSES) - 1
