"""The forecaster and the backtester in one process, beside the same two jobs in one Quix process.

The models are those of `daily`. The 1,000 instruments first get 330 closes, so that every window is
full. A run is a backlog of 50 days, and ends when the broker has a backtest for each close. The
last day's backtests must be the same in every field, to 1e-5: our windows are in single precision.
"""

from functools import partial

from tests.benchmarks.checks import require_same
from tests.benchmarks.contestants import FIXED_MODELS, Peer, Service
from tests.benchmarks.peers.job import FIRST_READY
from tests.benchmarks.sections.daily import INSTRUMENTS
from tests.benchmarks.table import Row, rate
from varstream.stages.core.roles import Role

_HISTORY, _DAYS = 330, 50


def measure(bench):
    instruments = bench.scaled(INSTRUMENTS)
    with (
        Service(bench, instruments, FIXED_MODELS, (Role.FORECASTER, Role.BACKTESTER)) as service,
        Peer(bench, "quix", instruments, "backtests") as quix,
    ):
        for side in (service, quix):
            side.preload(side.market.closes(_HISTORY))
            side.await_messages("backtests", instruments * (_HISTORY - FIRST_READY))
        runs = (partial(side.closes_a_second, _DAYS, "backtests") for side in (service, quix))
        ours, theirs = bench.interleave(*runs, warm_up=False)
        require_same("backtests", service.newest("backtests"), quix.newest("backtests"), 1e-5, 1e-6)
    work = f"Forecasts and backtests, {instruments:,} instruments, EWMA and fixed GARCH"
    yield Row(work, rate, ours, "Both jobs on Quix Streams", theirs, at_least=3)
