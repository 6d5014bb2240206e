import numpy as np
import pytest
from scipy.stats import norm
from statsmodels.regression.linear_model import OLS

from varstream.analysis import evaluate
from varstream.validation.comparison.lopez_benchmark import magnitude_quantile
from varstream.validation.comparison.ranking import rank
from varstream.validation.comparison.regressions import diebold_mariano, pagan_schwert
from varstream.validation.forecast_series import History, pair
from varstream.validation.periods import WHOLE

VOLATILITY = np.exp(np.sin(np.arange(4000) / 40))
RETURNS = VOLATILITY * np.random.default_rng(0).standard_normal(4000)
QUANTILE = norm.ppf(0.95)


def test_losses_by_hand():
    found = evaluate([-4, 1], [2, 2], es=[4, 4], volatility=[2, 2], confidence=0.9).ranking[0]
    assert found["check_loss"] == pytest.approx((0.9 * 2 + 0.1 * 3) / 2)
    assert (found["binomial_loss"], found["magnitude_loss"]) == (1, 5)
    assert found["joint_loss"] == pytest.approx(2 / (0.1 * 4) / 2 + 2 / 4 + np.log(4) - 1)
    assert found["qlike"] == pytest.approx(np.log(4) + (4 + 0.25) / 2)


def test_the_true_model_is_best_by_every_consistent_loss():
    models = {"high": 1.4 * VOLATILITY, "low": 0.7 * VOLATILITY, "true": VOLATILITY}
    var, es = (
        {name: multiple * each for name, each in models.items()}
        for multiple in (QUANTILE, norm.pdf(QUANTILE) / 0.05)
    )
    best, *rest = evaluate(RETURNS, var, es=es, volatility=models, confidence=0.95).ranking
    assert (best["model"], best["rank"], best["diebold_mariano_p"]) == ("true", 1, None)
    for row in rest:
        assert all(row[loss] > best[loss] for loss in ("check_loss", "joint_loss", "qlike"))
        assert row["diebold_mariano_p"] < 0.001


def test_rivals_are_ranked_on_shared_days_and_tested_on_their_own():
    late = np.where(np.arange(300) < 100, np.nan, 2.0)
    found = evaluate(RETURNS[:300], {"early": np.full(300, 2.0), "late": late})
    assert [row["days"] for row in found.scores] == [300, 200]
    assert [(row["days"], row["rank"]) for row in found.ranking] == [(200, 1), (200, 1)]


@pytest.mark.parametrize(("horizon", "lags"), [(1, 9), (10, 27)])
def test_diebold_mariano_is_statsmodels_hac_t_statistic(horizon, lags):
    losses = np.abs(RETURNS)
    peer = OLS(losses - 1, np.ones(4000)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    found = diebold_mariano(losses, np.ones(4000), horizon)
    assert found == pytest.approx((peer.tvalues[0], peer.pvalues[0]))


def test_pagan_schwert_is_statsmodels_regression():
    peer = OLS(RETURNS**2, np.column_stack([np.ones(4000), VOLATILITY**2])).fit()
    (a, b), (a_t, b_t) = peer.params, peer.tvalues
    assert pagan_schwert(RETURNS, VOLATILITY) == pytest.approx((a, a_t, b, b_t, peer.rsquared))
    assert pagan_schwert(RETURNS, np.ones(4000)) is None


def test_lopezs_quantile_matches_his_recipe_done_day_by_day():
    returns = RETURNS[:250] / VOLATILITY[:250]
    sigma, var = np.sqrt(np.mean(returns**2)), np.full(250, 1.6)
    years = sigma * np.random.default_rng(1).standard_normal((4000, 250))

    def loss(realized, var):
        return np.where(realized < -var, 1 + (realized + var) ** 2, 0).sum(axis=-1)

    expected = (loss(years, QUANTILE * sigma) < loss(returns, var)).mean()
    assert 0.1 < expected < 0.95
    assert magnitude_quantile(returns, var, 0.95, 1) == pytest.approx(expected, abs=0.05)


def test_one_crash_hits_ten_overlapping_windows_and_is_tested_once():
    found = evaluate(-5.0 * (np.arange(209) == 50), np.ones(209), horizon=10)
    (row,) = found.scores
    assert (row["days"], row["exceptions"], row["zone"]) == (20, 1, None)
    assert row["overlapping_hit_rate"] == 10 / 200
    assert [each["date"] for each in found.exceptions] == list(range(50, 60))


def test_too_low_a_ten_day_var_seldom_beats_the_true_one_significantly():
    """Without the need for five separate exceptions, it does in about 15% of these samples."""
    generator, wins = np.random.default_rng(0), 0
    true = np.full(509, norm.ppf(0.99) * np.sqrt(10))
    for _ in range(200):
        history = History("A", "pnl", np.arange(509), generator.standard_normal(509))
        tracks = [pair(history, n, 0.99, 10, k * true) for n, k in (("true", 1), ("low", 0.95))]
        second = rank(tracks, WHOLE)[1]
        wins += second["model"] == "true" and (second["diebold_mariano_p"] or 1) <= 0.05
    assert wins <= 0.025 * 200
    true = norm.ppf(0.95) * np.sqrt(10) * VOLATILITY
    found = evaluate(RETURNS, {"true": true, "low": true / 3}, confidence=0.95, horizon=10)
    assert found.ranking[1]["diebold_mariano_p"] < 0.001
