"""What a record of members' bars does to the universe's portfolios."""

import numpy as np

from varstream.messages.universes import MemberBars
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome
from varstream.stages.covariance.universe import Universe
from varstream.stages.market.live_prices import BAR, NEVER
from varstream.stages.portfolio.live.figures import retract_breaches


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
    before = {each: each.live.pnl for each in universe.tree} if item.corrected else {}
    # A book whose last bar was taken back holds nothing that has one, and is found only this way.
    again = [each for each in before if each.live.time != NEVER] if taken_back.any() else []
    universe.advance_live(output, again=again, new_bars=bars)
    for portfolio, pnl in before.items():
        retract_breaches(portfolio, pnl, output)
    return Outcome.CORRECTED if item.corrected else Outcome.APPLIED
