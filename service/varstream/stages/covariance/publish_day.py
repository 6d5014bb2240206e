"""What a closed day sends: the universe's matrices, and its portfolios' forecasts."""

from collections.abc import Sequence

from varstream.stages.core.records import Output
from varstream.stages.covariance.publisher import missing
from varstream.stages.covariance.universe import Universe
from varstream.stages.portfolio.daily_close import publish_close
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.valuation import Valuation

_ONE_PART_MEMBERS = 280  # a larger matrix takes several messages, so waits in case it is superseded
_MOST_NUMBERS = 4_000_000  # matrix entries that one record may send; its older matrices are skipped


def publish_day(
    universe: Universe,
    day: int,
    portfolios: Sequence[Portfolio],
    newest_matrix: int,
    output: Output,
) -> None:
    """`newest_matrix` is the last day whose matrices this record gives, or 0 to send none."""
    state, panel, market = universe.state, universe.panel, universe.market(day)
    if newest_matrix:
        size = len(state.members)
        later_days = panel.count_through(newest_matrix) - panel.count_through(day)
        state.missing = missing(market)
        state.held_back = size > _ONE_PART_MEMBERS or later_days * size * size > _MOST_NUMBERS
        if not state.held_back:
            universe.publisher.send_matrices(market, state.published, output)
        universe.publisher.send_bekk_forecasts(market, output)
    valuation = Valuation(universe.tree, market)
    for portfolio in portfolios:
        publish_close(portfolio, valuation, output)
