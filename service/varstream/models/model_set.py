"""The configured models side by side, taken through the new returns of many instruments at once.

Every forecast is made here: for one close, a backlog, a replay after a correction, and a file.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, Indices, Table, side_by_side
from varstream.models.catalogue import NamedModel
from varstream.models.cores import map_on_cores
from varstream.models.fitting.estimate import FitError
from varstream.models.model import Observations

Fits = Counter[tuple[str, bool]]
"""By model, and whether they succeeded."""


class NewReturns(NamedTuple):
    """The next returns of some instruments, and where each stood before them."""

    states: Sequence[bytes]
    """Each instrument's row of floats, or nothing if it has had no return."""
    observations: Indices
    counts: Indices
    """How many of `returns` are each instrument's."""
    returns: Floats
    ranges: Floats
    """Beside each return, with 0 for none."""
    history: Callable[[int, int], Floats]
    """Gives an instrument's stored returns, through so many of its new ones."""


class ModelSet:
    """An instrument's state is one row, in which each model has its own columns."""

    def __init__(self, models: Sequence[NamedModel]) -> None:
        self.models, self.spec = models, models[0].model.spec
        self.columns = side_by_side(each.model.width for each in models)
        self._parts = [
            (each.name, each.model, at) for each, at in zip(models, self.columns, strict=True)
        ]
        self.fitted = any(each.model.fitted for each in models)
        self.reads_ranges = any(each.model.reads_ranges for each in models)
        self.warm_ups = np.array([each.model.warm_up for each in models])
        self._zeros = np.zeros(self.columns[-1].stop).tobytes()

    def table(self, states: Sequence[bytes]) -> Table:
        rows = bytearray().join([state or self._zeros for state in states])
        return np.frombuffer(rows).reshape(len(states), self.columns[-1].stop)

    def forecast(self, states: Table) -> Floats:
        """Return the figures by state, model, confidence, horizon and figure."""
        return np.stack([model.forecast(states[:, at]) for _, model, at in self._parts], axis=1)

    def advance(self, new: NewReturns, *, fit: bool = True) -> tuple[Table, Fits]:
        """Return each instrument's old state followed by its state after each return, and the fits.

        All instruments advance as far as their next fit, those fits run together, and so on.
        """
        owners = np.arange(len(new.counts)).repeat(new.counts + 1)
        last_rows = (new.counts + 1).cumsum() - 1
        first_rows = (last_rows - new.counts)[owners]
        steps = np.arange(len(owners)) - first_rows
        states = self.table(new.states)[owners]
        rows, (returns, ranges) = steps.nonzero()[0], np.zeros((2, len(owners)))
        returns[rows], ranges[rows] = new.returns, new.ranges
        first = (steps == 1) & np.array([not state for state in new.states])[owners]

        def history(row: int) -> Floats:
            return new.history(int(owners[row]), int(steps[row]))

        due = self.spec.calibration.is_due(new.observations[owners] + steps)
        due &= (steps > 0) & (fit and self.fitted)
        due_above = due.cumsum() - due
        rounds, fits = (due_above - due_above[first_rows])[rows], Fits()
        for number in range(rounds.max(initial=-1) + 1):
            observations = Observations(rows[rounds == number], returns, ranges, first, history)
            for _, model, at in self._parts:
                model.advance(states[:, at], observations)
            if refitted := observations.rows[due[observations.rows]].tolist():
                # A fit touches only its own row, so the order in which they end changes nothing.
                fits.update(
                    chain(*map_on_cores(lambda row: self._fit(states[row], history(row)), refitted))
                )
            for row in refitted:
                states[row + 1 : last_rows[owners[row]] + 1] = states[row]
        return states, fits

    def _fit(self, state: Floats, history: Floats) -> list[tuple[str, bool]]:
        """A model whose fit fails keeps its last parameters."""
        outcomes = []
        for name, model, at in self._parts:
            returns = history[-model.lookback :]
            # Too few are left when a rebuild starts at the old end of a history that was longer.
            if model.fitted and len(returns) >= model.spec.calibration.fewest:
                try:
                    state[at] = model.fit(state[at], returns)
                except FitError:
                    outcomes.append((name, False))
                else:
                    outcomes.append((name, True))
        return outcomes
