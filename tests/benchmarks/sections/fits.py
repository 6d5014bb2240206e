"""One fit to 1,000 returns, beside arch: GARCH(1,1), with a mean too, and GJR with a skewed t.

A figure is the mean over 20 simulated series. Ours is the fit that the forecaster makes. arch gets
the returns in percent, our back-cast, its own starting values and tolerance, and computes no
standard errors. On every series our log-likelihood must be at least arch's, less 0.001 (with a
mean, 0.01); where the two are within 0.01, the next day's volatilities must be within 1%.
"""

import math
import warnings

import numpy as np

from tests.benchmarks.bench import Timed
from tests.benchmarks.checks import require, require_same
from tests.benchmarks.table import Row, seconds
from tests.harness.histories import garch_returns
from tests.harness.models import forecast
from tests.harness.peers import arch_model, build

_RETURNS, _PERCENT = 1000, 100
_CASES = (
    ("garch-normal", "zero", "GARCH(1,1), zero mean", None, 40),
    ("garch-normal", "constant", "GARCH(1,1), constant mean", None, 30),
    ("gjr-skewt", "zero", "GJR with skewed t, zero mean", 6, 10),
)


def measure(bench):
    count = bench.scaled(20, least=2)
    for name, mean, title, degrees, target in _CASES:
        model = build(name, mean=mean)
        series = [garch_returns(_RETURNS, seed, degrees=degrees) for seed in range(count)]
        sides = Timed(_fit, model, series), Timed(_fit_on_arch, name, mean, series)
        ours, theirs = ([each / count for each in runs] for runs in bench.interleave(*sides))
        for fits in zip(series, *(side.result for side in sides), strict=True):
            _compare(name, model, *fits)
        work = f"{title}, one fit to {_RETURNS:,} returns"
        yield Row(work, seconds, ours, "arch", theirs, at_least=target, speed_up=True)


def _fit(model, series):
    return [model.fit(None, returns) for returns in series]


def _fit_on_arch(name, mean, series):
    with warnings.catch_warnings(action="ignore"):
        return [
            arch_model(name, returns, mean=mean).fit(disp="off", backcast=_backcast(returns, mean))
            for returns in _PERCENT * np.array(series)
        ]


def _backcast(returns, mean):
    return np.var(returns) if mean == "constant" else np.mean(returns**2)


def _compare(name, model, returns, state, peer):
    ours = model.estimate(returns).log_likelihood
    theirs = peer.loglikelihood + len(returns) * math.log(_PERCENT)
    slack = 0.01 if model.mean.parameters else 0.001  # our back-cast moves with the mean
    require(ours > theirs - slack, f"{name}: our log-likelihood is {ours}, and arch's {theirs}")
    if ours < theirs + 0.01:
        volatility = math.sqrt(peer.forecast(horizon=1).variance.iloc[-1, 0]) / _PERCENT
        require_same(f"{name}, volatility", forecast(model, state, 1).volatility, volatility, 0.01)
