"""`multiscale` against a plain numpy version of the formula in docs/multiscale.md."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from tests.harness.histories import garch_returns
from tests.harness.models import walk
from varstream.models.catalogue import build_model
from varstream.models.model import ES, VAR, VOLATILITY
from varstream.models.multiscale.model import MultiscaleSettings
from varstream.models.settings import ForecastSpec

SPEC = ForecastSpec((0.9, 0.975, 0.99, 0.999), (1, 2, 10, 25, 60, 250, 1000))
PAGE = (Path(__file__).parents[3] / "docs" / "multiscale.md").read_text()
DOCUMENTED = tomllib.loads(re.search(r"```toml\n(\[parameters.multiscale.*?)```", PAGE, re.S)[1])[
    "parameters"
]["multiscale"]


def decayed_sum(values, decay, days=None):
    """Return, after each day, the sum over those that count. On the others nothing decays."""
    days = np.ones(len(values), bool) if days is None else days
    return np.append(0, lfilter([1], [1, -decay], values[days]))[days.cumsum()]


def mean(values, decay, days=None):
    weights = decayed_sum(np.ones(len(values)), decay, days)
    return decayed_sum(values, decay, days) / np.maximum(weights, 1)


def yesterday(values):
    return np.append(0, values[:-1])


def formula(r, ranges, horizon, first_leverage=0.1):
    a, ones, has_range = np.abs(r), np.ones(len(r)), ranges > 0
    fresh = (a > 0) | (yesterday(a) > 0) | (ones.cumsum() <= 60)
    slow, medium, fast = mean(a, 0.997, fresh), mean(r * r, 0.94) ** 0.5, mean(r * r, 0.8) ** 0.5
    down, size = mean(-r, 0.7), slow + medium + fast
    learns = fresh & (yesterday(size) > 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        x, y = yesterday(down) / yesterday(size), np.minimum(a / yesterday(size), 3)
        products = decayed_sum(x * (y - mean(y, 0.999, learns)), 0.999, learns)
        b = (products + 4.8 * first_leverage) / (decayed_sum(x * x, 0.999, learns) + 4.8)
        b = b.clip(-0.2, 0.2)
        recent = decayed_sum(ranges, 0.7) / decayed_sum(1.0 * has_range, 0.7)
        wide = np.nan_to_num(recent * mean(a, 0.98, has_range) / mean(ranges, 0.98, has_range))
        of_closes, of_ranges = (
            np.dot(DOCUMENTED[name], [slow, medium, own, b * down, b * own, down])
            for name, own in (("weights", fast), ("range_weights", wide))
        )
        known = np.minimum(decayed_sum(ones, 0.98, has_range) / decayed_sum(ones, 0.94), 1)
        share = mean(1.0 * has_range, 0.7) * known
        one_day = np.maximum((1 - share) * of_closes + share * of_ranges, size / 3)
        excess = (-r / yesterday(one_day)).clip(0.75, 1.5) - 0.75
    tail = decayed_sum(excess, 0.9995, learns) / DOCUMENTED["usual_excess"] + 1000
    tail /= decayed_sum(ones, 0.9995, learns) + 1000
    scale = tail**0.25 * (1 + 2 / np.maximum(fresh.cumsum(), 1))
    k_fast, k_medium = (np.mean(decay ** np.arange(horizon)) ** 0.5 for decay in (0.7, 0.94))
    faded = k_medium * medium + (1 - k_medium) * 1.3 * slow
    later = np.maximum(np.dot(DOCUMENTED["later_weights"], [slow, faded, b * faded]), slow)
    return scale * horizon**0.5 * (k_fast * one_day + (1 - k_fast) * later)


def risk_of(returns, ranges=None, name="multiscale", **parameters):
    model = build_model(name, {name: {"model": "multiscale", **parameters}}, SPEC).model
    return model.forecast(walk(model, returns, ranges))


@pytest.fixture(scope="module")
def history():
    """With a peg at the listing and a later one, a crash, and ranges that come and go."""
    rng, returns = np.random.default_rng(0), garch_returns(1500, seed=1, degrees=4)
    returns[:5] = returns[700:760] = returns[::17] = 0
    returns[760] = -0.2
    ranges = np.abs(returns) + rng.gamma(4, 0.002, 1500)
    ranges[:300] = ranges[1100:1200] = ranges[::7] = 0
    return returns, ranges


def test_the_docs_give_the_shipped_settings():
    assert MultiscaleSettings(**DOCUMENTED) == MultiscaleSettings()


@pytest.mark.parametrize("with_ranges", [False, True])
@pytest.mark.parametrize("horizon", [1, 10, 1000])
def test_the_kernel_equals_the_formula(history, with_ranges, horizon):
    returns, ranges = history[0], history[1] * with_ranges
    found = risk_of(returns, ranges)[:, :, SPEC.horizons.index(horizon)]
    var, t = formula(returns, ranges, horizon), stats.t(6)
    for level, confidence in enumerate(SPEC.confidences):
        quantile = t.ppf(confidence)
        multiples = t.std(), quantile, t.expect(lb=quantile, conditional=True)
        expected = np.outer(var, multiples) / t.ppf(0.99)
        np.testing.assert_allclose(found[:, level, [VOLATILITY, VAR, ES]], expected, rtol=1e-8)


def test_the_short_side_is_the_formula_on_negated_returns(history):
    found = risk_of(*history, name="rising", side="short")[:, 2, 0, VAR]
    np.testing.assert_allclose(found, formula(-history[0], history[1], 1, -0.1), rtol=1e-9)


def test_risk_rises_with_the_confidence_and_the_horizon(history):
    risk = risk_of(*history)[10:]
    assert (np.diff(risk[..., [VAR, ES]], axis=1) > 0).all()
    assert (np.diff(risk[..., [VAR, ES]], axis=2) > 0).all()
    assert (risk[..., ES] > risk[..., VAR]).all()


def test_ten_days_is_under_the_square_root_rule_after_a_shock_and_over_it_in_a_lull():
    usual = garch_returns(800, seed=2, alpha=0, beta=0, omega=1e-4)
    for ending, is_under in (([-0.08], True), (usual[:60] / 5, False)):
        one, _, ten, *_ = risk_of(np.r_[usual, ending])[-1, 2, :, VAR]
        assert (ten < 0.9 * 10**0.5 * one) if is_under else (ten > 1.1 * 10**0.5 * one)


def test_a_run_of_zeros_keeps_the_long_run_part_and_a_break_counts_at_once():
    usual = garch_returns(500, seed=2, alpha=0, beta=0, omega=1e-4)
    var = risk_of(np.r_[usual, np.zeros(3000), -0.15])[:, 2, 0, VAR]
    assert var[-2] == pytest.approx(var[1000], rel=1e-4)
    assert 0.15 * var[499] < var[-2] < 0.4 * var[499]
    assert var[-1] > 0.1


def test_a_new_listing_is_hit_about_as_often_as_promised():
    hits = []
    for seed in range(300):
        returns = garch_returns(61, seed, degrees=6)
        model = build_model("multiscale", {}, ForecastSpec()).model
        var = model.forecast(model.states_after(returns, 0 * returns))[:, 0, 0, VAR]
        hits += [(returns[1:] < -var[:-1])[model.warm_up - 1 :]]
    assert 0.005 < np.mean(hits) < 0.015


@pytest.mark.parametrize("given", [{"weights": [1, 2]}, {"usual_excess": 0}, {"window": 100}])
def test_bad_settings_are_refused(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        build_model("multiscale", {"multiscale": given}, SPEC)


@pytest.mark.parametrize("first_move", [0, 0.001])
def test_an_exact_peg_that_breaks_is_like_a_tight_one(first_move):
    exact = np.append([first_move, *[0.0] * 100], -0.16)
    tight = exact + np.resize([1e-5, -1e-5], len(exact))
    found, expected = (risk_of(each)[-1, 2, 0, VAR] for each in (exact, tight))
    assert found == pytest.approx(expected, rel=0.15)


def test_the_first_range_after_years_of_closes_moves_the_var_little():
    returns = garch_returns(600, seed=2)
    returns[-1] = -0.04
    ranges = np.append(np.zeros(599), 0.045)
    found, of_closes = (risk_of(returns, each)[-1, 2, 0, VAR] for each in (ranges, 0 * ranges))
    assert found == pytest.approx(of_closes, rel=0.03)
