"""The whole default pipeline in one process: every role, the default models, refits included.

200 instruments, of which 30 form a universe, first get 250 closes and so their first fit. A run is
a backlog of 75 days, with three refits of each, and ends when every role has applied all that
follows from it. Fits cost more on a longer window, so the row says how long the history was.
"""

from tests.benchmarks.checks import require
from tests.benchmarks.contestants import Service
from tests.benchmarks.market import Market
from tests.benchmarks.table import Row, rate
from varstream.stages.core.roles import Role

_HISTORY, _DAYS, _MEMBERS = 250, 75, 30


def measure(bench):
    instruments = bench.scaled(200, least=2)
    universe = {"universes.all.instruments": Market(instruments).names[:_MEMBERS]}
    with Service(bench, instruments, universe, roles=tuple(Role)) as service:
        market, topics = service.market, service.topics
        service.applied_a_second(market.closes(_HISTORY))
        scored = topics.count("backtests")
        (ours,) = bench.interleave(lambda: service.applied_a_second(market.closes(_DAYS)))
        closes = instruments * (market.days - _HISTORY)
        require(topics.count("backtests") - scored == closes, "not every close was scored once")
        require(topics.count("covariance"), "no matrix was published")
    history = f"{_HISTORY + _DAYS} to {market.days} closes of history"
    yield Row(f"Closes through every role, default models, {history}", rate, ours)
