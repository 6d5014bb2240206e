"""Combinations, rebuilt from the rows that their members publish."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from statsmodels.regression.quantile_regression import QuantReg

from tests.harness.histories import closes, garch_returns
from tests.harness.peers import build
from tests.harness.steps import Driver, configure, row
from varstream.messages.topics import Topic
from varstream.models.combinations.ccom import Moments
from varstream.stages.config.risk import RiskConfig
from varstream.stages.forecaster.stage import Forecaster

RETURNS = garch_returns(1100, seed=11, degrees=5)


def published(returns, **config):
    """Return a function that gives a model's figure after each return, or NaN."""
    found = Driver(Forecaster, **config).send(*closes(returns))[Topic.FORECASTS]

    def column(model, key="var", **which):
        has = [any(each["model"] == model for each in forecast["risk"]) for forecast in found]
        days = zip(found, has, strict=True)
        return np.array([row(each, model, **which)[key] if ok else np.nan for each, ok in days])

    return column


@pytest.mark.parametrize("members", [["garch-normal", "hs"], ["ewma-normal", "gjr-fhs", "qr"]])
def test_cqom_is_statsmodels_regression_on_the_published_forecasts(members):
    column = published(
        RETURNS[:860],
        models=["cqom", *members],
        parameters={"cqom": {"members": members, "window": 480}},
        calibration={"every": 50, "window": 400},
        confidence=[0.95],
    )
    var = 100 * np.column_stack([column(name, confidence=0.95) for name in members])
    design = np.column_stack([np.ones(860), var[:, :-1] - var[:, -1:]])
    excess = -100 * RETURNS[370:850] - var[369:849, -1]
    weights = QuantReg(excess, design[369:849]).fit(0.95, p_tol=1e-10, max_iter=20_000).params
    found = 100 * column("cqom", confidence=0.95)
    assert found[849:] == pytest.approx((var[:, -1] + design @ weights)[849:], rel=1e-4)
    assert np.isnan(found).sum() == 499


def test_a_combination_is_rebuilt_from_a_history_that_was_cut():
    config = {
        "models": ["cqom"],
        "parameters": {"cqom": {"window": 200}},
        "calibration": {"first": 60, "every": 30, "window": 100},
    }
    stream = Driver(Forecaster, **config)
    before = stream.send(*closes(RETURNS))[Topic.FORECASTS]
    assert "0/A" not in stream.tables["closes"]
    rebuild = {"instrument": "A", "action": "rebuild"}
    after = stream.send(configure(**config, horizon=[1]), rebuild)[Topic.FORECASTS]
    expected = [row(each, "cqom")["var"] for each in before[-251:]]
    # ewma-normal, a member, has not quite forgotten the closes that were dropped.
    assert [row(each, "cqom")["var"] for each in after] == pytest.approx(expected, rel=1e-9)


def test_ccom_mends_the_coverage_of_members_that_are_both_too_low():
    rng = np.random.default_rng(3)
    volatility = np.exp(0.5 * np.sin(np.arange(4000) / 40))
    losses, var = (
        volatility * rng.standard_normal(4000),
        np.column_stack([volatility, np.ones(4000)]),
    )
    intercept, weight = build("ccom").weigh(losses, var, 0.95)
    hits = losses > intercept + var @ [weight, 1 - weight]
    assert (losses[:, None] > var).mean(axis=0).min() > 0.14
    assert hits.mean() == pytest.approx(0.05, abs=0.003)
    assert hits[1:][hits[:-1]].mean() == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("members", [2, 3])
def test_the_gradient_is_that_of_the_moments(members):
    rng = np.random.default_rng(4)
    moments = Moments(rng.standard_normal(500), rng.uniform(1, 2, (500, members)), 0.95)
    point = np.full(members, 0.3)
    numerical = approx_fprime(point, lambda at: moments.objective(at)[0], 1e-8)
    assert moments.objective(point)[1] == pytest.approx(numerical, rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "weights"), [({}, [2 / 3, 1 / 3]), ({"members": "gjr-evt,ewma-evt"}, [0.5, 0.5])]
)
def test_blend_is_its_members_mean_steered_by_its_own_hits(settings, weights):
    members = ["gjr-evt", "ewma-evt"]
    parameters = {"gjr-evt": {"window": 1000}, "blend": settings}
    column = published(
        RETURNS, models=["blend", *members], parameters=parameters, calibration={"every": 100}
    )
    mean = np.array(weights) @ [column(name) for name in members]
    factors, theta = np.full(1100, np.nan), 0.0
    for day in range(249, 1100):
        factors[day] = np.exp(theta)
        hit = day < 1099 and RETURNS[day + 1] < -mean[day] * factors[day]
        theta = 0.99 * theta + 0.05 * (hit - 0.01)
    assert np.nanmin(factors) < 0.99 < 1.01 < np.nanmax(factors)
    for which in ({}, {"key": "es", "horizon": 10}):
        expected = factors * (np.array(weights) @ [column(name, **which) for name in members])
        assert column("blend", **which) == pytest.approx(expected, rel=1e-12, nan_ok=True)


def test_the_default_states_are_small():
    assert 8 * sum(each.model.width for each in RiskConfig().build_models()) < 500
