"""Exact p-values against brute force, statistics against peers, and every test's size."""

import math
from itertools import product

import numpy as np
import pytest
from arch.univariate import backtest as arch
from scipy.stats import binom, norm
from statsmodels.regression.linear_model import OLS

from tests.papers.size import correct_years, rejections
from varstream.validation.backtests import exact
from varstream.validation.backtests.all_tests import TESTS, score
from varstream.validation.backtests.durations import between_failures
from varstream.validation.backtests.dynamic_quantile import dynamic_quantile
from varstream.validation.backtests.shortfall import shortfall_tests
from varstream.validation.forecast_series import History, pair
from varstream.validation.hits import Hits
from varstream.validation.periods import WHOLE
from varstream.validation.simulation import Draws


def scored(returns, var, confidence, es=None):
    history = History("A", "pnl", np.arange(len(returns)), returns)
    return score(pair(history, "m", confidence, 1, var, es), WHOLE)


def hits_on(days, places):
    return np.isin(np.arange(days), places)


def test_exact_p_values_are_the_weight_of_all_sequences_at_least_as_extreme():
    sequences = np.array(list(product([False, True], repeat=8)))
    counts = sequences.sum(axis=1)
    weights = 0.2**counts * 0.8 ** (8 - counts)
    found = np.array(
        [
            [
                *exact.likelihood_ratios(Hits.of(each), 0.8),
                exact.first_failure(each, 0.8),
                exact.binomial(8, int(each.sum()), 0.8),
            ]
            for each in sequences
        ]
    )
    for test in range(5):
        statistics = np.abs(found[:, test, 0])
        law = np.tile(weights, (len(weights), 1))
        if test == 1:  # independence is judged given the number of hits
            law *= counts == counts[:, np.newaxis]
        extreme = statistics >= statistics[:, np.newaxis] - 1e-9
        assert found[:, test, 2] == pytest.approx((law * extreme).sum(axis=1) / law.sum(axis=1))


def test_on_a_long_sample_the_exact_p_value_nears_the_limit():
    hits = Hits.of((np.random.default_rng(0).random(8000) < 0.104).tolist())
    for _, limit, finite in exact.likelihood_ratios(hits, 0.9):
        assert finite == pytest.approx(limit, abs=0.04)


def test_the_limit_rejects_9_5_percent_of_correct_years_and_the_exact_test_does_not():
    counts = np.arange(20)
    years = [exact.likelihood_ratios(Hits.of(hits_on(250, range(n))), 0.99)[0] for n in counts]
    limit, finite = binom.pmf(counts, 250, 0.01) @ (np.array(years)[:, 1:] <= 0.05)
    assert limit == pytest.approx(0.095, abs=5e-4)
    assert finite == pytest.approx(binom.sf(6, 250, 0.01))


@pytest.mark.parametrize("multiple", [1.3, 1.5, 1.645])
def test_statistics_agree_with_arch(multiple):
    returns, var = np.random.default_rng(1).standard_normal(900), np.full(900, multiple)
    row = scored(returns, var, 0.95)
    for name, peer in {
        "kupiec": arch.kupiec_pof(returns, var, 0.05),
        "independence": arch.christoffersen_independence(returns, var),
        "conditional": arch.christoffersen_conditional_coverage(returns, var, 0.05),
    }.items():
        assert (row[name], row[f"{name}_p"]) == pytest.approx((peer.stat, peer.pval))
    assert row["traffic_light"] == arch.traffic_light(returns, var, 0.05, window=900).zone
    assert row["zone"] == arch.traffic_light(returns, var, 0.05).zone


def test_the_waits_follow_kupiecs_formula():
    def ratio(wait):
        return -2 * math.log(0.05 * 0.95 ** (wait - 1) * wait / (1 - 1 / wait) ** (wait - 1))

    hits = hits_on(100, [57, 58, 70])
    assert exact.first_failure(hits, 0.95).statistic == pytest.approx(ratio(58))
    waits, both = between_failures(hits, 0.95, Draws(hits, 0.05))
    assert waits.statistic == pytest.approx(ratio(58) + ratio(1) + ratio(12))
    kupiec = 2 * (3 * math.log(3 / 5) + 97 * math.log(97 / 95))
    assert both.statistic == pytest.approx(waits.statistic + kupiec)


@pytest.mark.parametrize("places", [[0, 1, 3, 4, 5, 9, 40, 44, 56, 58, 59], [30], [59], []])
@pytest.mark.parametrize("spread", [0, 1])
def test_the_dynamic_quantile_is_the_explained_sum_of_squares(places, spread):
    hits, var = hits_on(60, places), 2 + spread * np.random.default_rng(2).random(60)
    lagged = [hits[4 - lag : -lag] - 0.1 for lag in range(1, 5)]
    design = np.column_stack([np.ones(56), *lagged, var[4:]])
    fitted = design @ np.linalg.lstsq(design, hits[4:] - 0.1, rcond=1e-10)[0]
    found = dynamic_quantile(hits, var, Draws(hits, 0.1))
    assert found.statistic == pytest.approx(fitted @ fitted / 0.09, rel=1e-6)
    if spread and len(places) > 1:
        peer = OLS(hits[4:] - 0.1, design).fit().fittedvalues
        assert found.statistic == pytest.approx(peer @ peer / 0.09, rel=1e-6)


def test_z1_and_z2_by_hand_and_acerbi_and_szekelys_threshold():
    var, es = np.full(250, norm.ppf(0.975)), np.full(250, norm.pdf(norm.ppf(0.975)) / 0.025)
    hits = hits_on(250, range(0, 250, 25))
    first, second = shortfall_tests(-1.0625 * es * hits, var, es, Draws(hits, 0.025))
    assert (first.statistic, second.statistic) == pytest.approx((-0.0625, -0.70))
    assert second.finite_p == pytest.approx(0.05, abs=0.02)  # their 5% threshold is -0.70


def test_no_test_rejects_a_correct_garch_more_often_than_its_size():
    rows = correct_years(300, 0.975)
    for name in TESTS:
        assert rejections(rows, f"{name}_finite_p") <= binom.ppf(0.995, 300, 0.05), name


def test_every_test_rejects_an_early_cluster_of_deep_losses():
    row = scored(-9.0 * hits_on(500, range(25)), np.ones(500), 0.99, np.full(500, 1.2))
    assert [name for name in TESTS if row[f"{name}_finite_p"] > 0.05] == []


@pytest.mark.parametrize("hits", [[0], [1], [0] * 250, [0] * 249 + [1], [1] * 250])
def test_degenerate_samples_give_finite_figures(hits):
    ones = np.ones(len(hits))
    row = scored(-2.0 * np.array(hits), ones, 0.99, ones)
    assert all(math.isfinite(value) for value in row.values() if isinstance(value, float))
    assert all(0 <= row[name] <= 1 for name in row if name.endswith("_p") and row[name])
    assert any(hits) or row["traffic_light"] == "green"
