"""From the closes that wait in many instruments' histories to their returns and models' states."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, IndexTable, Indices, Table
from varstream.models.feed_quality import (
    DAYS,
    ENDED,
    WEEKDAYS,
    FeedStates,
    check_feed,
    daily_return,
    feed_state,
)
from varstream.models.jit.decorators import kernel
from varstream.models.model_set import Fits, ModelSet, NewReturns
from varstream.models.ranges import next_usual_range, usable_range, widest_range
from varstream.models.returns import moves
from varstream.models.volatility.ewma import DAILY_DECAY, smooth
from varstream.stages.forecaster.alerts import suspect_beyond
from varstream.stages.forecaster.closes import ModelledReturns, close_columns
from varstream.stages.forecaster.instrument_state import InstrumentState
from varstream.stages.forecaster.model_states import nan_to_none

(
    LEVEL,
    OBSERVATIONS,
    REALIZED,
    VARIANCE,
    USUAL_RANGE,
    SUSPECT_BEYOND,
    MODELLED,
    RANGE,
    WIDEST_RANGE,
    USABLE_RANGE,
) = range(10)


class _Closes(NamedTuple):
    """Columns with a row for each close, instrument by instrument."""

    days: Indices
    kinds: Indices
    values: Floats
    factors: Floats
    sessions: Indices
    ranges: Floats


class AppliedCloses(NamedTuple):
    """A row for each close, instrument by instrument."""

    days: Indices
    figures: Table
    """Its columns are `LEVEL` to `USABLE_RANGE`, with NaN for what is unknown."""
    findings: IndexTable
    feeds: FeedStates
    """These two are from `check_feed`."""
    states: Table
    fits: Fits


def apply_closes(instruments: Sequence[InstrumentState], models: ModelSet) -> AppliedCloses:
    """Also bring each instrument's `applied` up to date, and fill in its wanted estimates."""
    owners = [each.states for each in instruments]
    bounds = [0, *accumulate([each.history.rows.count - each.applied.closes for each in owners])]
    closes = _waiting_closes(instruments, bounds, models.reads_ranges)
    starts, ends = np.array([_start(each) for each in instruments], float), np.array(bounds[1:])
    feeds = feed_state(b"".join([each.applied.feed for each in owners])).reshape(len(owners), -1)
    figures, findings, feeds = _measure(starts, feeds, ends, *closes)

    before = starts[:, OBSERVATIONS].astype(np.int64)
    counts = figures[ends - 1, OBSERVATIONS].astype(np.int64) - before
    is_taken = ~np.isnan(figures[:, MODELLED])

    @cache
    def stored(owner: int) -> tuple[ModelledReturns, Indices]:
        """Return an instrument's returns, and its count of closes at each of the new ones."""
        own, taken = owners[owner], np.flatnonzero(is_taken[bounds[owner] : bounds[owner + 1]])
        return own.history.modelled(
            instruments[owner].config.window
        ), own.applied.closes + taken + 1

    def history(owner: int, new_returns: int) -> Floats:
        returns, counts = stored(owner)
        return returns.through(counts[new_returns - 1])

    new = NewReturns(
        states=[each.applied.state for each in owners],
        observations=before,
        counts=counts,
        returns=figures[is_taken, MODELLED],
        ranges=figures[is_taken, USABLE_RANGE],
        history=history,
    )
    table, fits = models.advance(new)
    # Each instrument's rows in that table begin with one for its old state.
    states = table[is_taken.cumsum() + np.arange(len(owners)).repeat(ends - bounds[:-1])]

    for owner, start in zip(owners, bounds, strict=False):
        newest = owner.newest()
        for estimates in owner.wanted:
            row = start + estimates.closes - owner.applied.closes - 1
            known = map(nan_to_none, figures[row, :SUSPECT_BEYOND].tolist())
            level, observations, realized, variance, estimates.usual_range = known
            estimates.level, estimates.observations = level, int(observations or 0)
            estimates.realized, estimates.variance = realized, variance
            estimates.state = b"" if variance is None else states[row].tobytes()
            estimates.feed, estimates.findings = feeds[row].tobytes(), tuple(findings[row].tolist())
        owner.applied, owner.wanted = newest, []
    return AppliedCloses(closes.days, figures, findings, feeds, states, fits)


def _waiting_closes(
    instruments: Sequence[InstrumentState], bounds: list[int], with_ranges: bool
) -> _Closes:
    owners = [each.states for each in instruments]
    rows = b"".join([each.history.rows.rows_from(each.applied.closes) for each in owners])
    days, kinds, values = close_columns(rows)
    factors, sessions, ranges = np.ones(len(days)), np.full(len(days), WEEKDAYS), 0 * values
    for owner, start, end in zip(owners, bounds, bounds[1:], strict=False):
        history, applied = owner.history, owner.applied
        if history.factors:
            history.write_factors(applied.closes, factors[start:end])
        if history.rules.exchange:
            sessions[start:end] = history.rules.sessions(applied.feed, days[start:end])
        if with_ranges and history.ranges:
            numbers = range(applied.closes, history.rows.count)
            ranges[start:end] = [history.ranges.of_close(number) for number in numbers]
    return _Closes(days, kinds, values, factors, sessions, ranges)


def _start(instrument: InstrumentState) -> tuple[float | None, ...]:
    applied, config = instrument.states.applied, instrument.config
    estimates = applied.level, applied.observations, applied.variance, applied.usual_range
    return *estimates, config.absolute, *config.suspect, *config.feed_rules[:2]


@kernel
def _measure(
    starts: Table,
    first_feeds: FeedStates,
    ends: Indices,
    days: Indices,
    kinds: Indices,
    values: Floats,
    factors: Floats,
    sessions: Indices,
    ranges: Floats,
) -> tuple[Table, IndexTable, FeedStates]:
    """Return the figures, the findings and the feeds of `AppliedCloses`."""
    figures = np.zeros((len(days), USABLE_RANGE + 1))
    findings = np.empty((len(days), ENDED + 1), np.int64)
    feeds = np.empty((len(days), first_feeds.shape[1]), first_feeds.dtype)
    for owner in range(len(starts)):
        level, observations, variance, usual_range, absolute = starts[owner, :5]
        largest_move, sigmas, stale_after, gap_after = starts[owner, 5:]
        own = slice(ends[owner - 1] if owner else 0, ends[owner])
        returns, levels = moves(kinds[own], values[own], factors[own], level, absolute > 0)
        feed = check_feed(
            first_feeds[owner], days[own], sessions[own], returns, stale_after, gap_after
        )
        findings[own], feeds[own] = feed.findings, feed.states
        for close, realized in enumerate(feed.returns):
            row, width = figures[own.start + close], ranges[own.start + close]
            row[SUSPECT_BEYOND] = suspect_beyond(observations, variance, largest_move, sigmas)
            row[MODELLED] = daily = daily_return(realized, feed.findings[close, DAYS])
            if not math.isnan(daily):
                widest = widest_range(daily, observations, variance, usual_range, largest_move)
                row[RANGE:] = width, widest, usable_range(width, widest)
                usual_range = next_usual_range(usual_range, width)
                square, observations = daily * daily, observations + 1
                variance = square if math.isnan(variance) else smooth(variance, square, DAILY_DECAY)
            row[:SUSPECT_BEYOND] = levels[close], observations, realized, variance, usual_range
    return figures, findings, feeds
