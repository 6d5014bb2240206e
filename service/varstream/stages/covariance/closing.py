"""Closing a universe's days: each is added to the matrix and published, and old ones archived."""

import numpy as np

from varstream.stages.core.records import Output
from varstream.stages.covariance.publish_day import publish_day
from varstream.stages.covariance.revisions import publish_corrections
from varstream.stages.covariance.universe import Universe

_MISSED_DAYS = 3  # a member that misses the deadlines of this many days in a row is not waited for


def close_days(universe: Universe, deadline: int, output: Output) -> None:
    """Close and publish the days that all members have reached, and any up to `deadline`."""
    if not deadline and universe.is_still_waiting():
        return
    state, panel = universe.state, universe.panel
    if days := panel.between(state.closed, max(deadline, min(state.reached, default=0))):
        publish_corrections(universe, output)
        for day in days:
            _close(universe, day, days[-1], output)
        if universe.live.prices.newest_day:
            universe.advance_live(output)
        if deadline and len(closed := panel.between(0, state.closed)) >= _MISSED_DAYS:
            cutoff = closed[-_MISSED_DAYS]
            universe.stop_waiting_for([m for m, last in enumerate(state.reached) if last < cutoff])
    universe.find_awaited_members()


def _close(universe: Universe, day: int, last_to_close: int, output: Output) -> None:
    state, live, tree = universe.state, universe.live, universe.tree
    if live.prices.newest_day:
        universe.advance_live(output, closing=day)
    live.build_messages()
    live.close_days(day, tree)
    universe.matrices.add(universe.panel[day])
    state.first_day, state.closed, state.as_of = state.first_day or day, day, day
    publish_day(universe, day, list(tree), last_to_close, output)
    _archive_old_days(universe, day)
    universe.forget_valuation()
    live.forget_holders()  # which would keep the day before in memory


def _archive_old_days(universe: Universe, today: int) -> None:
    panel, prices = universe.panel, universe.prices.panel
    if leaving := universe.matrices.days_to_drop(panel, today):
        is_absolute = map(universe.publisher.config.has_absolute_changes, universe.state.members)
        universe.archive.take(panel, leaving, ~np.array([*is_absolute]))
        universe.matrices.move_to_base(panel, leaving)
        prices.drop(prices.between(0, leaving[-1]))
