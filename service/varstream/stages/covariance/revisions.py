"""Revisions: computing and publishing again the closed days of a universe that have changed."""

import math
from collections.abc import Iterable, Sequence

from varstream.stages.core.records import Output
from varstream.stages.covariance.publish_day import publish_day
from varstream.stages.covariance.publisher import missing
from varstream.stages.covariance.universe import Universe
from varstream.stages.portfolio.daily_close import restore_latest
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.valuation import Valuation

# A correction is published at once up to this many members and days to resend. Larger ones are
# batched, since every member may correct the same day, as official closes do after bars.
_IMMEDIATE_MEMBERS, _IMMEDIATE_DAYS = 64, 32
_RESENT_DAYS = 380  # calendar days, enough to cover a backtest window of trading days


def begin_revision(universe: Universe, day: int, output: Output, *, at_once: bool = True) -> None:
    """Start a revision because returns have changed from `day` on; 0 means from the start."""
    state = universe.state
    day = max(day or state.first_day, universe.matrices.base_day + 1)
    if day > state.closed:
        return
    universe.forget_fits()
    state.revision += 1
    state.first_day = min(state.first_day, day)
    state.revised_from = min(state.revised_from or day, day)
    days = universe.panel.between(state.revised_from - 1, state.closed)
    if at_once and len(state.members) <= _IMMEDIATE_MEMBERS and len(days) <= _IMMEDIATE_DAYS:
        publish_corrections(universe, output)


def publish_corrections(universe: Universe, output: Output) -> None:
    """Compute and publish again the days that corrections have changed."""
    state, publisher = universe.state, universe.publisher
    if not state.revised_from:
        return
    first, state.revised_from, state.published = state.revised_from, 0, state.revision
    first = min([first, *(each.day_to_score_from(first) for each in universe.tree)])
    first = max(first, universe.matrices.base_day + 1)
    publisher.supersede(_first_day_to_resend(universe, first), publisher.config.models)
    days, state.held_back = universe.panel.between(0, state.closed), False
    state.as_of = days[-1] if days else 0
    _replay(universe, first, list(universe.tree), output, with_matrices=True)
    if not state.held_back:
        publisher.flush_retractions(state.revision, output)
    state.missing = missing(universe.market(state.as_of)) if days else []
    universe.revalue_live(output)


def republish(universe: Universe, output: Output) -> None:
    """Publish the batched corrections, and the current matrix if it was held back."""
    state = universe.state
    publish_corrections(universe, output)
    if state.held_back and state.as_of:
        universe.publisher.send_matrices(universe.market(state.as_of), state.published, output)
    state.held_back = False


def revise_portfolios(
    universe: Universe, portfolios: Sequence[Portfolio], first: int, output: Output
) -> None:
    """Publish some portfolios' forecasts again, from a closed day on."""
    publish_corrections(universe, output)
    _replay(universe, first, portfolios, output, with_matrices=False)


def _first_day_to_resend(universe: Universe, first: int) -> int:
    """Limit how far back a revision is published once the panel has dropped old days.

    The limit counts calendar days, so that it does not depend on any one member's trading days.
    """
    if not universe.matrices.base_day:
        return first
    return max(first, universe.state.closed - _RESENT_DAYS)


def _replay(
    universe: Universe,
    first: int,
    portfolios: Sequence[Portfolio],
    output: Output,
    *,
    with_matrices: bool,
) -> None:
    """Compute the days from `first` on again, and publish those that are recent enough."""
    send_from = _first_day_to_resend(universe, first)
    universe.live.build_messages()
    for portfolio in portfolios:
        portfolio.supersede(send_from)
        if first < send_from:  # the days that are not sent again are no longer comparable
            portfolio.state.headline_vars.clear()
    if with_matrices:
        universe.forget_valuation()
    newest_matrix = universe.state.closed if with_matrices else 0
    for day in _days_from(universe, first, unchanged=not with_matrices):
        if day >= send_from:
            publish_day(universe, day, portfolios, newest_matrix, output)
    _restore_older_forecasts(universe, portfolios, send_from)
    for portfolio in portfolios:
        portfolio.forecasts.flush_retractions(output)
        portfolio.alerts.retract_invalidated(math.inf, portfolio.forecasts.revision, output)


def _restore_older_forecasts(
    universe: Universe, portfolios: Sequence[Portfolio], before: int
) -> None:
    """A portfolio that a revision has left with no forecast goes back to its last one before it."""
    last_days = {
        each: day for each in portfolios if not each.latest and (day := each.day_before(before))
    }
    if not last_days:
        return
    for day in _days_from(universe, min(last_days.values()), unchanged=True):
        for portfolio in (each for each in last_days if last_days[each] == day):
            restore_latest(portfolio, Valuation(universe.tree, universe.market(day)))


def _days_from(universe: Universe, first: int, *, unchanged: bool) -> Iterable[int]:
    """Yield each closed day from `first` on, while the EWMA matrix is that day's."""
    if unchanged and first >= universe.state.as_of:
        return universe.panel.between(first - 1, universe.state.as_of)
    return universe.matrices.replay(universe.panel, first, universe.state.closed)
