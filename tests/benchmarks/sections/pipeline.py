"""Every role in one process, beside release 0.1.0, which is taken from git history.

1,000 instruments, of which 30 form a universe, first get 330 closes, so that the models are fitted
and the windows of those without fits are full. A run is a backlog of 25 days, in which each fitted
model is refitted once, and ends when every role has applied all that follows from it. Both sides
must score every close once, and end on the same forecasts, to 1e-4.
"""

from functools import partial

from tests.benchmarks.checks import require, require_same
from tests.benchmarks.contestants import FIXED_MODELS, Service
from tests.benchmarks.market import Market
from tests.benchmarks.table import Row, rate
from tests.release.install import release_command
from varstream.runtime.roles import STAGES

_HISTORY, _DAYS, _MEMBERS = 330, 25, 30
_WITHOUT_FITS = FIXED_MODELS | {
    "models": [*FIXED_MODELS["models"], "fast"],
    "parameters.fast.model": "ewma-normal",
    "parameters.fast.decay": 0.9,
}


def measure(bench):
    yield _row(bench, "three models without fits", _WITHOUT_FITS, 5)
    yield _row(bench, "default models with their refits", {}, 2.5)


def _row(bench, title, models, target):
    instruments = bench.scaled(1000, least=2)
    settings = models | {"universes.all.instruments": Market(instruments).names[:_MEMBERS]}
    with (
        Service(bench, instruments, settings, tuple(STAGES)) as service,
        Service(bench, instruments, settings, tuple(STAGES), release_command()) as release,
    ):
        for side in (service, release):
            side.applied_a_second(side.market.closes(_HISTORY))
        ours, theirs = bench.interleave(
            partial(_run, service), partial(_run, release), warm_up=False
        )
        require_same("the release", service.newest("forecasts"), release.newest("forecasts"), 1e-4)
    work = f"Closes through every role, {instruments:,} instruments, {title}"
    return Row(work, rate, ours, "Release 0.1.0", theirs, at_least=target)


def _run(side):
    topics, closes = side.topics, _DAYS * len(side.market.names)
    scored, matrices = topics.count("backtests"), topics.count("covariance")
    figure = side.applied_a_second(side.market.closes(_DAYS))
    require(topics.count("backtests") - scored == closes, "not every close was scored once")
    require(topics.count("covariance") > matrices, "no matrix was published")
    return figure
