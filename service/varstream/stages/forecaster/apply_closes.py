"""From the closes that wait in many instruments' histories to their returns and models' states."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, Indices, Table
from varstream.models.jit.decorators import kernel
from varstream.models.model_set import Fits, ModelSet, NewReturns
from varstream.models.ranges import next_usual_range, usable_range, widest_range
from varstream.models.returns import moves
from varstream.models.volatility.ewma import DAILY_DECAY, smooth
from varstream.stages.forecaster.alerts import suspect_beyond
from varstream.stages.forecaster.closes import close_columns
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.model_states import nan_to_none

(
    LEVEL,
    OBSERVATIONS,
    REALIZED,
    VARIANCE,
    USUAL_RANGE,
    SUSPECT_BEYOND,
    RANGE,
    WIDEST_RANGE,
    USABLE_RANGE,
) = range(9)


class AppliedCloses(NamedTuple):
    """A row for each close, instrument by instrument."""

    days: Indices
    figures: Table
    """Its columns are `LEVEL` to `USABLE_RANGE`, with NaN for what is unknown."""
    states: Table
    fits: Fits


def apply_closes(instruments: Sequence[InstrumentState], models: ModelSet) -> AppliedCloses:
    """Also bring each instrument's `applied` up to date, and fill in its wanted estimates."""
    owners = [each.states for each in instruments]
    waiting = [each.history.rows.rows_from(each.applied.closes) for each in owners]
    days, kinds, values = close_columns(b"".join(waiting))
    bounds = [0, *accumulate([each.history.rows.count - each.applied.closes for each in owners])]
    factors, figures = np.ones(len(days)), np.zeros((len(days), USABLE_RANGE + 1))
    for owner, start, end in zip(owners, bounds, bounds[1:], strict=False):
        if owner.history.factors:
            owner.history.write_factors(owner.applied.closes, factors[start:end])
        if models.reads_ranges and (ranges := owner.history.ranges):
            numbers = range(owner.applied.closes, owner.history.rows.count)
            figures[start:end, RANGE] = [ranges.of_close(number) for number in numbers]
    starts, ends = np.array([_start(each) for each in instruments], float), np.array(bounds[1:])
    _measure(starts, ends, kinds, values, factors, figures)

    before = starts[:, OBSERVATIONS].astype(np.int64)
    counts = figures[ends - 1, OBSERVATIONS].astype(np.int64) - before
    has_return = ~np.isnan(figures[:, REALIZED])
    new = NewReturns(
        states=[each.applied.state for each in owners],
        observations=before,
        counts=counts,
        returns=figures[has_return, REALIZED],
        ranges=figures[has_return, USABLE_RANGE],
        history=lambda n: owners[n].history.returns(),
    )
    table, fits = models.advance(new)
    # Each instrument's rows in that table begin with one for its old state.
    states = table[has_return.cumsum() + np.arange(len(owners)).repeat(ends - bounds[:-1])]

    for owner, start in zip(owners, bounds, strict=False):
        newest = owner.newest()
        for estimates in owner.wanted:
            row = start + estimates.closes - owner.applied.closes - 1
            known = map(nan_to_none, figures[row, :SUSPECT_BEYOND].tolist())
            level, observations, realized, variance, estimates.usual_range = known
            estimates.level, estimates.observations = level, int(observations or 0)
            estimates.realized, estimates.variance = realized, variance
            estimates.state = b"" if variance is None else states[row].tobytes()
        owner.applied, owner.wanted = newest, []
    return AppliedCloses(days, figures, states, fits)


def _start(instrument: InstrumentState) -> tuple[float | None, ...]:
    applied, config = instrument.states.applied, instrument.config
    estimates = applied.level, applied.observations, applied.variance, applied.usual_range
    return *estimates, config.absolute, *config.suspect


@kernel
def _measure(
    starts: Table, ends: Indices, kinds: Indices, values: Floats, factors: Floats, figures: Table
) -> None:
    for owner in range(len(starts)):
        level, observations, variance, usual_range, absolute, largest_move, sigmas = starts[owner]
        own = slice(ends[owner - 1] if owner else 0, ends[owner])
        returns, levels = moves(kinds[own], values[own], factors[own], level, absolute > 0)
        for close, realized in enumerate(returns):
            row = figures[own.start + close]
            row[SUSPECT_BEYOND] = suspect_beyond(observations, variance, largest_move, sigmas)
            if not math.isnan(realized):
                widest = widest_range(realized, observations, variance, usual_range, largest_move)
                row[WIDEST_RANGE], row[USABLE_RANGE] = widest, usable_range(row[RANGE], widest)
                usual_range = next_usual_range(usual_range, row[RANGE])
                square, observations = realized * realized, observations + 1
                variance = square if math.isnan(variance) else smooth(variance, square, DAILY_DECAY)
            row[:SUSPECT_BEYOND] = levels[close], observations, realized, variance, usual_range
