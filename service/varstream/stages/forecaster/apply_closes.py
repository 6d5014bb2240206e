"""From the closes that wait in many instruments' histories to their returns and models' states."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, Indices, Table
from varstream.models.jit.decorators import kernel
from varstream.models.model_set import Fits, ModelSet, NewReturns
from varstream.models.returns import moves
from varstream.models.volatility.ewma import DAILY_DECAY, smooth
from varstream.stages.forecaster.alerts import suspect_beyond
from varstream.stages.forecaster.closes import close_columns
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.model_states import nan_to_none

LEVEL, OBSERVATIONS, REALIZED, VARIANCE, SUSPECT_BEYOND = range(5)


class AppliedCloses(NamedTuple):
    """A row for each close, instrument by instrument."""

    days: Indices
    figures: Table
    """Its columns are `LEVEL` to `SUSPECT_BEYOND`, with NaN for what is unknown."""
    states: Table
    fits: Fits


def apply_closes(instruments: Sequence[InstrumentState], models: ModelSet) -> AppliedCloses:
    """Also bring each instrument's `applied` up to date, and fill in its wanted estimates."""
    owners = [each.states for each in instruments]
    waiting = [each.history.rows.rows_from(each.applied.closes) for each in owners]
    days, kinds, values = close_columns(b"".join(waiting))
    bounds = [0, *accumulate([each.history.rows.count - each.applied.closes for each in owners])]
    factors, figures = np.ones(len(days)), np.empty((len(days), 5))
    for owner, start, end in zip(owners, bounds, bounds[1:], strict=False):
        if owner.history.factors:
            owner.history.write_factors(owner.applied.closes, factors[start:end])
    starts, ends = np.array([_start(each) for each in instruments], float), np.array(bounds[1:])
    _measure(starts, ends, kinds, values, factors, figures)

    before = starts[:, OBSERVATIONS].astype(np.int64)
    counts = figures[ends - 1, OBSERVATIONS].astype(np.int64) - before
    has_return = ~np.isnan(figures[:, REALIZED])
    old_states, returns = [each.applied.state for each in owners], figures[has_return, REALIZED]
    new = NewReturns(old_states, before, counts, returns, lambda n: owners[n].history.returns())
    table, fits = models.advance(new)
    # Each instrument's rows in that table begin with one for its old state.
    states = table[has_return.cumsum() + np.arange(len(owners)).repeat(ends - bounds[:-1])]

    for owner, start in zip(owners, bounds, strict=False):
        newest = owner.newest()
        for estimates in owner.wanted:
            row = start + estimates.closes - owner.applied.closes - 1
            level, observations, realized, variance, _ = map(nan_to_none, figures[row].tolist())
            estimates.level, estimates.observations = level, int(observations or 0)
            estimates.realized, estimates.variance = realized, variance
            estimates.state = b"" if variance is None else states[row].tobytes()
        owner.applied, owner.wanted = newest, []
    return AppliedCloses(days, figures, states, fits)


def _start(instrument: InstrumentState) -> tuple[float | None, ...]:
    applied, config = instrument.states.applied, instrument.config
    return applied.level, applied.observations, applied.variance, config.absolute, *config.suspect


@kernel
def _measure(
    starts: Table, ends: Indices, kinds: Indices, values: Floats, factors: Floats, figures: Table
) -> None:
    for owner in range(len(starts)):
        level, observations, variance, absolute, largest_move, sigmas = starts[owner]
        own = slice(ends[owner - 1] if owner else 0, ends[owner])
        returns, levels = moves(kinds[own], values[own], factors[own], level, absolute > 0)
        for close, realized in enumerate(returns):
            limit = suspect_beyond(observations, variance, largest_move, sigmas)
            if not math.isnan(realized):
                square, observations = realized * realized, observations + 1
                variance = square if math.isnan(variance) else smooth(variance, square, DAILY_DECAY)
            figures[own.start + close] = levels[close], observations, realized, variance, limit
