"""A universe's current EWMA covariance, and the earlier states from which corrections replay."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import orjson

from varstream.models.arrays import Floats
from varstream.models.multivariate.ewma_covariance import EwmaCovariance
from varstream.stages.config.retention import UNIVERSE_DAYS
from varstream.stages.market.panel import Panel
from varstream.stages.market.return_panel import ReturnPanel

_BASE_STEP = 50  # days that are moved from the panel into the base at a time
_CHECKPOINT_AGE = 20  # days before the newest; most corrections are more recent than that


class EwmaState:
    def __init__(self, decay: float, current: EwmaCovariance, base: EwmaCovariance) -> None:
        self.decay, self.current = decay, current
        self.base, self.base_day = base, 0
        """The EWMA state before the panel's first day, and the last day that it includes."""
        self.dropped = 0
        """How many days have been moved from the panel into the base."""
        self._checkpoint: tuple[int, EwmaCovariance] | None = None
        """A recent day and the state after it, kept in memory only to shorten the next replay."""
        self.changed = self.base_changed = False

    @classmethod
    def empty(cls, decay: float, size: int) -> Self:
        return cls(decay, EwmaCovariance.empty(size), EwmaCovariance.empty(size))

    def add(self, returns: Floats) -> None:
        self.current.update(returns, self.decay)
        self.changed = True

    def replay(self, panel: Panel, first: int, last: int) -> Iterator[int]:
        """Recompute days `first` through `last`, yielding each while `current` holds its state."""
        if self._checkpoint and not self.base_day <= self._checkpoint[0] < first:
            self._checkpoint = None
        after, start = self._checkpoint or (self.base_day, self.base)
        self.current, self.changed = start.copy(), True
        days = panel.between(after, last)
        for index, day in enumerate(days):
            self.add(panel[day])
            if index == len(days) - _CHECKPOINT_AGE:
                self._checkpoint = day, self.current.copy()
            if day >= first:
                yield day

    def days_to_drop(self, panel: Panel, closed: int) -> list[int]:
        """Return the panel's oldest days, once enough have closed after them."""
        is_due = panel.count_through(closed) >= UNIVERSE_DAYS + _BASE_STEP
        return panel.days[:_BASE_STEP] if is_due else []

    def move_to_base(self, panel: ReturnPanel, days: list[int]) -> None:
        for day in days:
            self.base.update(panel[day], self.decay)
        panel.drop_through(days[-1])
        self.base_day, self.base_changed = days[-1], True
        self.dropped += len(days)

    def add_old_return(self, member: int, realized: float) -> None:
        """Count a return from before the panel, in its member's own variance only."""
        returns = np.full(len(self.base.variances), np.nan)
        returns[member] = realized
        self.base.update_variances(returns, self.decay)
        self.base_changed, self._checkpoint = True, None

    def select(self, members: Sequence[int | None]) -> None:
        self.current, self.base = self.current.select(members), self.base.select(members)
        self.changed, self.base_changed, self._checkpoint = True, True, None

    def forget(self, member: int) -> bool:
        """Take a member out of the base, and return whether it was in it."""
        if was_in := bool(self.base.observations[member]):
            self.base.forget(member)
            self.base_changed, self._checkpoint = True, None
        return was_in


def encode_matrix(members: Sequence[str], state: EwmaCovariance) -> bytes:
    numbers = np.concatenate([state.variances, state.observations, state.products])
    return orjson.dumps(members) + b"\n" + numbers.astype("<f8").tobytes()


def read_matrix(stored: bytes) -> tuple[list[str], EwmaCovariance]:
    names, _, numbers = stored.partition(b"\n")
    members = orjson.loads(names)
    size = len(members)
    variances, observations, products = np.split(
        np.frombuffer(numbers, "<f8").copy(), [size, 2 * size]
    )
    return members, EwmaCovariance(products, variances, observations)
