"""The compiled likelihoods and their shortcuts, against the general code that they stand in for."""

import numpy as np
import pytest
from arch.data import nasdaq, sp500

from tests.harness.histories import garch_returns
from tests.harness.peers import build
from varstream.models.filtered.likelihood import Likelihood
from varstream.models.fitting.estimate import unit_of
from varstream.models.fitting.optimize import search
from varstream.models.volatility.garch.likelihood import tabulated
from varstream.models.volatility.garch.model import _plan
from varstream.models.volatility.garch.search import normal_objective, student_objective

every_shortcut = pytest.mark.parametrize(
    ("name", "specification"),
    [
        ("garch-normal", {}),
        ("gjr-normal", {}),
        ("gjr-normal", {"q": 0}),
        ("garch-t", {}),
        ("garch-t", {"degrees": 5}),
        ("gjr-skewt", {}),
        ("gjr-skewt", {"degrees": 5}),
        ("gjr-skewt", {"skew": -0.2}),
    ],
    ids=str,
)


@every_shortcut
@pytest.mark.parametrize("days", [30, 33, 1000, 2503])  # at 33, the last lane has no day
@pytest.mark.parametrize("fading", [False, True])
def test_the_objective_is_the_general_one(name, specification, days, fading):
    model, returns = build(name, **specification), garch_returns(days, seed=4)
    if fading:  # the product of the variances would underflow
        returns[days // 4 :] *= 0.01
    scaled, volatility, tail = returns / unit_of(returns), model.volatility, model.tail
    mixing, starts, _ = _plan(volatility.q, volatility.asymmetric, tail)
    for point in starts:
        if tail.normal_likelihood:
            found = normal_objective(point, (tabulated(scaled), mixing))
        else:
            found = student_objective(point, (scaled, mixing, tail.given()))
        expected = Likelihood(returns, model.mean, volatility, tail).objective(point)
        for ours, general in zip(found, expected, strict=True):
            assert ours == pytest.approx(general, rel=1e-8, abs=1e-8)


@every_shortcut
@pytest.mark.parametrize("index", [sp500, nasdaq])
def test_a_hasty_search_ends_as_high_as_a_full_one(name, specification, index):
    model = build(name, **specification)
    returns = np.diff(np.log(index.load()["Adj Close"].to_numpy()))
    for first in range(0, 4000, 800):
        likelihood = Likelihood(returns[first:][:800], model.mean, model.volatility, model.tail)
        early_stop, full = likelihood.maximum(), search(likelihood.objective, likelihood.space)
        assert likelihood.objective(early_stop)[0] < likelihood.objective(full)[0] + 1e-6


def test_a_fit_depends_on_its_window_alone():
    model, returns = build("blend"), garch_returns(2000, seed=6)
    expected = model.fit((), returns[:1000])
    model.fit((), returns[1000:])
    strided = np.repeat(returns[:1000], 2)[::2]
    strided.flags.writeable = False
    assert model.fit((), strided) == expected
