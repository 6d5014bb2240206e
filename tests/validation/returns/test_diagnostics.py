from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from tests.harness.histories import garch_returns
from varstream.analysis import decay, diagnose
from varstream.validation.returns.forecastability import eigenvalue_band, runs_test

RETURNS = garch_returns(2000, seed=0, alpha=0.15, beta=0.8)


def test_moments_and_box_ljung_agree_with_scipy_and_statsmodels():
    frame = pd.DataFrame({"A": RETURNS, "B": garch_returns(2000, seed=1)})
    frame.loc[::7, "B"] = np.nan
    found = diagnose(frame)
    row = found["series"][0]
    assert row["volatility"] == pytest.approx(stats.tstd(RETURNS))
    assert row["skewness"] == pytest.approx(stats.skew(RETURNS))
    assert row["kurtosis"] == pytest.approx(stats.kurtosis(RETURNS, fisher=False))
    for own, name, values in (
        (row, "box_ljung", RETURNS),
        (row, "box_ljung_squares", RETURNS**2),
        (found["pairs"][0], "box_ljung", (frame.A * frame.B).dropna()),
    ):
        peer = acorr_ljungbox(values, [15]).iloc[0]
        assert (own[name], own[f"{name}_p"]) == pytest.approx((peer.lb_stat, peer.lb_pvalue))


def test_hill_finds_the_index_of_a_pareto_tail():
    losses = stats.pareto.ppf((np.arange(4000) + 0.5) / 4000, 3)
    (row,) = diagnose(-0.01 * np.random.default_rng(0).permutation(losses))["series"]
    assert (row["tail_index"], row["tail_index_error"]) == pytest.approx((3, 0.3), rel=0.02)


def test_the_runs_test_counts_all_arrangements():
    sequences = np.array([np.isin(range(10), places) for places in combinations(range(10), 4)])
    changes = (sequences[:, 1:] != sequences[:, :-1]).sum(axis=1)
    for index in range(0, len(sequences), 11):
        assert runs_test(sequences[index]) == pytest.approx((changes <= changes[index]).mean())


def test_the_band_is_that_of_an_autocorrelation_when_hits_are_common():
    band = eigenvalue_band(np.arange(400) % 2 == 0)
    assert band == pytest.approx((-1.96 / 20, 1.96 / 20), abs=0.015)


def test_garch_volatility_is_forecastable_a_day_ahead():
    rows = diagnose(RETURNS)["series"][0]["forecastability"]
    assert [row["windows"] for row in rows] == [2000 // horizon for horizon in range(1, 21)]
    hits = np.abs(stats.zscore(RETURNS, ddof=1)) > 2
    eigenvalue = hits[1:][hits[:-1]].mean() - hits[1:][~hits[:-1]].mean()
    assert rows[0]["eigenvalue"] == pytest.approx(eigenvalue)
    assert rows[0]["runs_p"] < 0.01
    assert eigenvalue > rows[0]["upper"]


def variances(returns, decays):
    """Equation 4, for each day and the one after the last."""
    path = [np.zeros(len(decays))]
    for value in returns:
        path.append(decays * path[-1] + (1 - decays) * value**2)
    return np.array(path)


def test_decays_minimise_the_loss_and_are_pooled_by_their_errors():
    series, grid = {"A": RETURNS, "B": 2 * garch_returns(2000, seed=1)}, np.arange(1, 100) / 100
    found, best, weights = decay(series), [], []
    for row, returns in zip(found["series"], series.values(), strict=True):
        errors = ((variances(returns, grid)[500:-1].T - returns[500:] ** 2) ** 2).mean(axis=1)
        best.append(grid[errors.argmin()])
        weights.append(errors.min() ** -0.5)
        assert (row["decay"], row["loss"]) == pytest.approx(
            (best[-1], errors.min()), rel=1e-9, abs=0
        )
        assert best[-1] ** row["effective_days"] <= 0.01 < best[-1] ** (row["effective_days"] - 1)
    assert best[0] != best[1]
    assert found["pooled"] == pytest.approx(np.average(best, weights=weights))
