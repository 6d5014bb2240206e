"""DCC, BEKK and the pooled decay, against simulated truths and plain calculations."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from tests.harness.histories import garch_returns
from varstream.models.multivariate.bekk import Bekk, Bekk21
from varstream.models.multivariate.catalogue import COVARIANCE_MODELS
from varstream.models.multivariate.dcc import Dcc
from varstream.models.multivariate.ewma_variants import Pooled

CONSTANT = np.array([[2e-3, 0], [1e-3, 3e-3]])
ARCH = np.array([[0.3, 0.05], [-0.1, 0.25]])
GARCH = np.array([[0.93, -0.02], [0.04, 0.92]])


def bekk_path(returns, constant, arches, garch):
    """Equation 10 of Pojarliev and Polasek, a day at a time."""
    matrix = start = returns.T @ returns / len(returns)
    outers = [start] * len(arches) + [np.outer(each, each) for each in returns]
    for day in range(len(returns) + 1):
        lagged = outers[day : day + len(arches)][::-1]
        news = sum(arch @ outer @ arch.T for arch, outer in zip(arches, lagged, strict=True))
        yield (matrix := constant @ constant.T + news + garch @ matrix @ garch.T)


def simulated_bekk(days):
    matrix, returns = np.diag([1e-4, 2e-4]), np.random.default_rng(0).standard_normal((days, 2))
    for row in returns:
        row[:] = np.linalg.cholesky(matrix) @ row
        matrix = CONSTANT @ CONSTANT.T + np.outer(ARCH @ row, ARCH @ row) + GARCH @ matrix @ GARCH.T
    return returns


def simulated_dcc(days, size, alpha=0.04, beta=0.93):
    target = 0.4 + 0.6 * np.eye(size)
    matrix, variances = target, np.full(size, 1e-4)
    returns = np.random.default_rng(1).standard_normal((days, size))
    for row in returns:
        scale = np.sqrt(matrix.diagonal())
        shocks = np.linalg.cholesky(matrix / np.outer(scale, scale)) @ row
        row[:] = shocks * np.sqrt(variances)
        matrix = (1 - alpha - beta) * target + alpha * np.outer(shocks, shocks) + beta * matrix
        variances = 2e-6 + 0.08 * row**2 + 0.9 * variances
    return returns


def square(estimate, name):
    return np.array([[estimate.get(f"{name}[{r},{c}]", 0) for c in "ab"] for r in "ab"])


def test_bekk_recovers_its_parameters_within_its_standard_errors():
    returns = simulated_bekk(5000)
    found = Bekk(returns).estimate(["a", "b"], returns)
    for name, truth in (("A0", CONSTANT), ("A1", ARCH), ("B1", GARCH)):
        errors = square(found.standard_errors, name)
        assert (np.abs(square(found.parameters, name) - truth) <= 3 * errors).all()
        assert errors.max() < 0.25 * truth.max()


def test_bekk_2_1_has_the_likelihood_and_the_forecast_of_the_papers_equation():
    returns = simulated_bekk(420)
    model = Bekk21(returns[:400])
    found = model.estimate(["a", "b"], returns)
    constant, *arches, garch = (square(found.parameters, name) for name in ("A0", "A1", "A2", "B1"))
    *path, matrix = bekk_path(returns[:400], constant, arches, garch)
    expected = sum(map(multivariate_normal.logpdf, returns, np.zeros((400, 2)), path))
    assert found.log_likelihood == pytest.approx(expected, rel=1e-10)
    for day in range(400, 420):
        model.update(returns[day])
        news = [arch @ returns[day - lag] for lag, arch in enumerate(arches)]
        matrix = constant @ constant.T + sum(map(np.outer, news, news)) + garch @ matrix @ garch.T
    assert model.matrix(np.arange(2)) == pytest.approx(matrix, rel=1e-9)


def test_dcc_recovers_its_parameters_and_follows_engles_recursion():
    returns = simulated_dcc(3020, 8)
    model = Dcc(returns[:3000])
    found = model.estimate(list("abcdefgh"), returns[:3000])
    for name, truth in (("alpha", 0.04), ("beta", 0.93)):
        assert abs(found.parameters[name] - truth) < 3 * found.standard_errors[name] < 0.03
    omega, alpha, beta = (
        np.array([found.parameters[f"{key}[{name}]"] for name in "abcdefgh"])
        for key in ("omega", "alpha", "beta")
    )
    variances, shocks = omega + (alpha + beta) * np.mean(returns[:3000] ** 2, axis=0), []
    for row in returns:
        shocks.append(row / np.sqrt(variances))
        variances = omega + alpha * row**2 + beta * variances
    matrix = target = np.mean([np.outer(each, each) for each in shocks[:3000]], axis=0)
    for each in shocks:
        matrix = (
            target + model.alpha * (np.outer(each, each) - target) + model.beta * (matrix - target)
        )
    for row in returns[3000:]:
        model.update(row)
    scale = np.sqrt(variances / matrix.diagonal())
    assert model.matrix(np.arange(8)) == pytest.approx(matrix * np.outer(scale, scale), rel=1e-6)


def test_the_pooled_decay_weights_each_optimum_by_its_accuracy():
    returns = np.array([garch_returns(600, 0), 3 * garch_returns(600, 1, alpha=0.2, beta=0.75)]).T
    decays, best = np.arange(70, 100) / 100, []
    for column in returns.T:
        squares = pd.Series([np.mean(column**2), *column**2])
        forecasts = (squares.ewm(alpha=1 - decay, adjust=False).mean().shift() for decay in decays)
        errors = [np.sqrt(((squares - each) ** 2).mean()) for each in forecasts]
        best.append((decays[np.argmin(errors)], min(errors)))
    optima, taus = np.array(best).T
    thetas = taus / taus.sum()
    assert optima[0] != optima[1]
    assert Pooled(returns).decay == pytest.approx((1 / thetas / (1 / thetas).sum()) @ optima)


@pytest.mark.parametrize("name", COVARIANCE_MODELS)
def test_with_gaps_and_a_late_listing_the_matrix_is_positive_semi_definite_at_any_scale(name):
    returns, rng = simulated_dcc(330, 3), np.random.default_rng(2)
    returns[rng.random(returns.shape) < 0.15] = returns[:100, 2] = np.nan
    matrices = []
    for scale in (1, 128):
        model = COVARIANCE_MODELS[name](scale * returns[:300])
        for row in scale * returns[300:]:
            model.update(row)
        matrices.append(model.matrix(np.arange(3)) / scale**2)
    assert np.linalg.eigvalsh(matrices[0]).min() > 0
    assert matrices[1] == pytest.approx(matrices[0], rel=1e-6)


@pytest.mark.reference
def test_bekk_2_1_fits_the_sp500_with_the_ftse(varstream, reference_data, tmp_path):
    prices = pd.read_csv(reference_data / "indices.csv", index_col=0)
    prices.loc["1995-05-01":"2000-04-03", ["SPX", "FTSE"]].to_csv(tmp_path / "two.csv")
    models = ["--model=bekk", "--model=bekk-2-1", "--model=dcc", "--model=garch-normal"]
    fits = json.loads(varstream("fit", "two.csv", "--json", *models)[1])
    first, second, dcc, *alone = (fit["log_likelihood"] for fit in fits)
    assert len(fits[1]["parameters"]) == 15
    assert second > first > sum(alone)
    assert dcc > sum(alone) + 50
