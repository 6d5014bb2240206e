"""Tails and the models that estimate a quantile directly."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy.integrate import quad
from scipy.stats import genpareto
from statsmodels.regression.quantile_regression import QuantReg

from tests.harness.histories import garch_returns
from tests.harness.models import forecast, walk
from tests.harness.peers import build
from varstream.models.settings import ForecastSpec
from varstream.models.tails.pareto import ExtremeValue
from varstream.models.tails.skewed_t import SkewedT

RETURNS = garch_returns(1000, seed=8, degrees=4)


def last(name, returns, confidences=(0.99,), horizon=1, **parameters):
    model = build(name, ForecastSpec(confidences, tuple(sorted({1, horizon}))), **parameters)
    return forecast(model, walk(model, returns)[-1], horizon)


def test_published_values_of_the_t_distributions():
    assert SkewedT(3, 0).var(0.95) == pytest.approx(1.358715, abs=1e-6)
    assert SkewedT(5, 0).var(0.99) == pytest.approx(2.606464, abs=1e-6)
    assert SkewedT(5, 0).es(0.975) == pytest.approx(2.727802, abs=1e-6)


@pytest.mark.parametrize("skew", [-0.6, 0.8])
@pytest.mark.parametrize("confidence", [0.6, 0.99])
def test_the_skewed_t_is_archs_on_both_sides_of_its_mode(skew, confidence):
    law = SkewedT(4.5, skew)
    assert law.var(confidence) == pytest.approx(-SkewStudent().ppf(1 - confidence, [4.5, skew]))
    integral = quad(law.var, confidence, 1)[0]
    assert law.es(confidence) == pytest.approx(integral / (1 - confidence), rel=1e-6)


def test_the_pareto_tail_is_scipys_fit_to_the_largest_tenth():
    losses = np.sort(np.random.default_rng(1).standard_t(4, 2000))
    threshold = losses[-201]
    shape, _, scale = genpareto.fit(losses[-200:] - threshold, floc=0)
    law, found = genpareto(shape, threshold, scale), ExtremeValue().distribution((), -losses)
    assert found.var(0.99) == pytest.approx(law.ppf(0.9), rel=1e-4)
    assert found.es(0.99) == pytest.approx(law.expect(lb=law.ppf(0.9), conditional=True), rel=1e-3)
    assert found.var(0.8) == losses[1599]
    beyond = (losses[1600:1800].mean() + law.mean()) / 2
    assert found.es(0.8) == pytest.approx(beyond, rel=1e-4)


def test_filtered_history_scales_the_quantile_of_the_shocks():
    variance, shocks = np.mean(RETURNS**2), []
    for change in RETURNS:
        shocks.append(change / variance**0.5)
        variance = 0.94 * variance + 0.06 * change**2
    assert last("ewma-fhs", RETURNS).var == pytest.approx([-sorted(shocks)[10] * variance**0.5])


def test_the_quantile_rule_on_losses_of_1_to_100():
    returns = np.tile(-np.arange(1.0, 101), 3)
    forecast = last("hs", returns, (0.9, 0.95, 0.99), window=100)
    assert forecast.var == [90, 95, 99]
    assert forecast.es == pytest.approx([95.5, 98, 100])


@pytest.mark.parametrize(("window", "days"), [(250, 250), ("expanding", 990)])
def test_historical_simulation_rolls_or_expands(window, days):
    expected = np.quantile(-RETURNS[:990][-days:], 0.99, method="inverted_cdf")
    assert last("hs", RETURNS[:990], window=window).var == [expected]


@pytest.mark.parametrize("name", ["hs", "hill"])
def test_historical_var_is_negative_where_every_return_is_a_gain(name):
    assert -0.02 < last(name, np.random.default_rng(0).uniform(0.01, 0.02, 300)).var[0] < -0.01


def test_hill_recovers_a_power_law_and_scales_by_its_root():
    model = build("hill", ForecastSpec((0.9, 0.999), (1, 10)), window="expanding")
    losses = (np.arange(1, 100_001) / 100_001) ** (-1 / 3)  # the quantiles at a tail index of 3
    day, ten = (forecast(model, model.fit(None, -losses), horizon) for horizon in (1, 10))
    assert day.var == pytest.approx([10 ** (1 / 3), 10], rel=5e-3)
    assert day.es[1] == pytest.approx(15, rel=5e-3)
    assert ten.var[1] / day.var[1] == pytest.approx(10 ** (1 / 3), rel=5e-3)


@pytest.mark.parametrize("digits", [12, 3], ids=["distinct", "with ties"])
def test_quantile_regression_is_statsmodels(digits):
    returns = RETURNS.round(digits)
    design = np.column_stack([np.ones(1000), np.abs(returns)])
    peer = QuantReg(-100 * returns[1:], design[:-1] * [1, 100]).fit(0.95, p_tol=1e-9, max_iter=9999)
    expected = design[-1] * [0.01, 1] @ peer.params
    assert last("qr", returns, (0.95,)).var == pytest.approx([expected], rel=1e-4)


def test_the_naive_model_is_the_variance_of_its_window():
    assert last("sma-normal", RETURNS).volatility == pytest.approx(RETURNS[-800:].std(ddof=1))


def test_riskmetrics_is_hit_by_a_loss_that_a_look_ahead_would_miss():
    assert last("ewma-normal", np.tile([0.01, -0.01], 150)).var == pytest.approx(
        [0.02326], abs=5e-6
    )
