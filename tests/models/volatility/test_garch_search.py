"""The compiled likelihoods and their searches, against the general code that they stand in for."""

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
from varstream.models.volatility.garch.search import general_objective, normal_objective

every_compiled_fit = pytest.mark.parametrize(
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
        ("garch-normal", {"mean": "constant"}),
        ("gjr-normal", {"mean": "ar1"}),
        ("gjr-skewt", {"mean": "ar1"}),
    ],
    ids=str,
)


@every_compiled_fit
@pytest.mark.parametrize("days", [30, 33, 1000, 2503])  # at 33, the last lane has no day
@pytest.mark.parametrize("fading", [False, True])
def test_the_objective_is_the_general_one(name, specification, days, fading):
    model, returns = build(name, **specification), garch_returns(days, seed=4)
    if fading:  # the product of the variances would underflow
        returns[days // 4 :] *= 0.01
    scaled, volatility, tail = returns / unit_of(returns), model.volatility, model.tail
    mixing, starts, _ = _plan(volatility.q, volatility.asymmetric, model.mean, tail)
    for point in starts:
        point = point + 0.05 * np.isin(
            Likelihood(returns, model.mean, volatility, tail).space.names, ["mu", "phi"]
        )
        if tail.normal_likelihood and not model.mean.parameters:
            found = normal_objective(point, (tabulated(scaled), mixing))
        else:
            given = np.empty(0) if tail.normal_likelihood else tail.given()
            found = general_objective(point, (*model.mean.regression(scaled), mixing, given))
        expected = Likelihood(returns, model.mean, volatility, tail).objective(point)
        for ours, general in zip(found, expected, strict=True):
            # The general code finds the slopes in the mean by differences.
            tolerance = 1e-3 if model.mean.parameters else 1e-8
            assert ours == pytest.approx(general, rel=tolerance, abs=tolerance)


@every_compiled_fit
@pytest.mark.parametrize("index", [sp500, nasdaq])
def test_a_search_that_stops_early_ends_as_high_as_a_full_one(name, specification, index):
    model = build(name, **specification)
    returns = np.diff(np.log(index.load()["Adj Close"].to_numpy()))
    for first in range(0, 4000, 800):
        likelihood = Likelihood(returns[first:][:800], model.mean, model.volatility, model.tail)
        early_stop, full = likelihood.maximum(), search(likelihood.objective, likelihood.space)
        assert likelihood.objective(early_stop)[0] < likelihood.objective(full)[0] + 1e-6


def test_a_fit_depends_on_its_window_alone():
    model, returns = build("blend"), garch_returns(2000, seed=6)
    expected = model.fit(None, returns[:1000])
    model.fit(None, returns[1000:])
    strided = np.repeat(returns[:1000], 2)[::2]
    strided.flags.writeable = False
    np.testing.assert_array_equal(model.fit(None, strided), expected)
