"""What records of members' closing prices and bars do to the universe's portfolios."""

import numpy as np

from varstream.messages.universes import MemberBars, MemberHistory, MemberPrices
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome
from varstream.stages.covariance.revisions import begin_revision
from varstream.stages.covariance.universe import Universe
from varstream.stages.market.live_prices import BAR, NEVER

_AVERAGED = 100  # calendar days, which hold the 60 of a book


def apply_prices(universe: Universe, item: MemberPrices, output: Output) -> Outcome:
    """Replace a member's prices and splits. A record of its returns may follow."""
    if (member := universe.members.index.get(item.instrument)) is None:
        return Outcome.IGNORED
    first, through = (day.toordinal() if day else 0 for day in (item.supersedes_from, item.through))
    if (item.revision, through) < universe.state.marks[member]:
        return Outcome.DUPLICATE
    prices = {date.toordinal(): price for date, price in item.prices.items()}
    factors = {date.toordinal(): factor for date, factor in item.adjustments.items()}
    recent = {day: price for day, price in prices.items() if day > universe.matrices.base_day}
    changed = universe.prices.replace(item.instrument, member, first, recent, factors)
    if changed and universe.tree.uses_prices():
        begin_revision(universe, changed, output, at_once=False)
        universe.revalue_live(output)
    return Outcome.APPLIED


def apply_history(universe: Universe, item: MemberHistory, output: Output) -> Outcome:
    """Add old closes to the archive. They revise the days in the means of capital."""
    if (member := universe.members.index.get(item.instrument)) is None:
        return Outcome.IGNORED
    if item.revision < universe.state.marks[member][0]:
        return Outcome.DUPLICATE
    returns = {date.toordinal(): realized for date, realized in item.returns.items()}
    prices = {date.toordinal(): price for date, price in item.prices.items()}
    absolute = universe.publisher.config.has_absolute_changes(item.instrument)
    archive = universe.archive
    if not any(
        [archive.add_returns(member, returns), archive.add_prices(member, prices, absolute)]
    ):
        return Outcome.DUPLICATE
    if universe.tree.portfolios and universe.state.as_of:
        first = max(universe.state.as_of - _AVERAGED, universe.state.first_day)
        begin_revision(universe, first, output, at_once=False)
    return Outcome.APPLIED


def apply_bars(universe: Universe, item: MemberBars, output: Output) -> Outcome:
    bars = np.zeros(len(item.instruments), BAR)
    bars["member"] = [universe.members.index.get(name, -1) for name in item.instruments]
    bars["time"], bars["day"], bars["realized"] = item.times, item.days, item.returns
    is_wanted = (bars["member"] >= 0) & (bars["day"] > universe.state.closed)
    if not is_wanted.any():
        return Outcome.IGNORED
    taken_back = bars["time"] == 0
    bars["time"][taken_back], bars["day"][taken_back] = NEVER, 0
    sequences = np.array(item.sequences)[is_wanted].tolist()
    if not len(
        bars := universe.live.prices.add(bars[is_wanted], sequences, corrected=item.corrected)
    ):
        return Outcome.DUPLICATE
    again = []
    if taken_back.any():  # a book may now hold nothing that has a bar
        again = [each for each in universe.tree if each.live.time != NEVER]
    elif valuation := universe.valuation():
        again = universe.live.valued_without(valuation, bars)
    universe.advance_live(output, again=again)
    return Outcome.CORRECTED if item.corrected else Outcome.APPLIED
