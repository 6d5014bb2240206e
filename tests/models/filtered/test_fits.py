"""Likelihood fits, against a published benchmark, arch and simulated truth."""

from functools import cache

import numpy as np
import pytest
from arch.data import nasdaq, sp500
from arch.univariate import SkewStudent
from scipy.optimize import approx_fprime

from tests.harness.histories import garch_returns
from tests.harness.models import forecast
from tests.harness.peers import arch_fit, arch_model, build
from varstream.models.filtered.likelihood import Likelihood
from varstream.models.fitting.estimate import FitError
from varstream.models.model import Observations
from varstream.models.settings import ForecastSpec
from varstream.models.volatility.garch.model import Garch

SPECIFICATIONS = [
    ("garch-normal", {}),
    ("gjr-normal", {}),
    ("garch-normal", {"p": 2, "q": 0}),
    ("garch-t", {"p": 2, "q": 2}),
    ("gjr-skewt", {"mean": "ar1"}),
    ("gjr-t", {"p": 2, "q": 1, "mean": "constant"}),
    ("figarch-normal", {}),
    ("figarch-skewt", {"mean": "constant"}),
    ("ewmafit-normal", {}),
    ("ewma-t", {"mean": "ar1"}),
]
every_specification = pytest.mark.parametrize(("name", "specification"), SPECIFICATIONS, ids=str)


@cache
def percent(index):
    return 100 * np.diff(np.log(index.load()["Adj Close"].to_numpy()))


@pytest.mark.reference
def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(reference_data):
    returns = np.loadtxt(reference_data / "dem_gbp_percent.csv", skiprows=1)
    estimate = build("garch-normal", mean="constant").estimate(returns)
    parameters = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    errors = {"mu": 0.00846212, "omega": 0.00285271, "alpha": 0.0265228, "beta": 0.0335527}
    assert estimate.parameters == pytest.approx(parameters, rel=2e-5)
    assert estimate.standard_errors == pytest.approx(errors, rel=2e-5)
    assert estimate.log_likelihood == pytest.approx(-1106.608, abs=5e-4)
    published = np.array([parameters[name] for name in ("omega", "alpha", "beta")])
    variance = Garch().variances(published, returns - parameters["mu"])[-1]
    assert variance == pytest.approx(0.1469922464, rel=1e-9)


@every_specification
@pytest.mark.parametrize(("index", "days"), [(sp500, 2500), (nasdaq, 1000)])
def test_the_fit_and_its_forecasts_agree_with_arch(name, specification, index, days):
    returns = percent(index)[-days:]
    model = build(name, ForecastSpec(horizons=(1, 10)), **specification)
    estimate = model.estimate(returns)
    peer = arch_fit(name, returns, estimate, **specification)
    # With a mean, arch gains a little by holding the start-up still while the mean moves.
    slack = 1e-4 if "mean" in specification else 1e-6
    assert -slack < estimate.log_likelihood - peer.loglikelihood < 1e-2
    assert (estimate.aic, estimate.bic) == pytest.approx((peer.aic, peer.bic), abs=2e-2)
    found, expected = sorted(estimate.parameters.values()), sorted(peer.params)
    assert found == pytest.approx(expected, rel=5e-3, abs=1e-3)

    state, path = model.fit(None, returns), peer.forecast(horizon=10)
    tomorrow, ten = (forecast(model, state, horizon) for horizon in (1, 10))
    means, variances = path.mean.to_numpy()[-1], path.residual_variance.to_numpy()[-1]
    law = peer.model.distribution
    quantile = law.ppf(0.01, peer.params.to_numpy()[len(expected) - law.num_params :])
    assert tomorrow.var[0] == pytest.approx(-means[0] - quantile * variances[0] ** 0.5, rel=2e-3)
    assert ten.mean == pytest.approx(means.sum(), abs=5e-3)
    phi = estimate.parameters.get("phi", 0)
    reaches = (1 - phi ** np.arange(10, 0, -1)) / (1 - phi)
    assert ten.volatility**2 == pytest.approx(reaches**2 @ variances, rel=2e-3)


@every_specification
def test_an_update_continues_the_recursion_of_the_fit(name, specification):
    returns, model = percent(sp500)[-1503:], build(name, **specification)
    states = np.tile(model.fit(None, returns[:1500]), (4, 1))
    rows, first = np.arange(1, 4), np.zeros(4, bool)
    new = Observations(rows, returns[-4:], np.zeros(4), first, lambda n: returns[: 1500 + n])
    model.advance(states, new)
    state = states[-1]
    found = Likelihood(returns[:1500], model.mean, model.volatility, model.tail).fit()
    peer = arch_model(name, returns, **specification).fix(
        [*found.mean, *found.volatility, *found.tail]
    )
    expected = peer.forecast().residual_variance.to_numpy()[-1, 0]
    assert forecast(model, state, 1).volatility ** 2 == pytest.approx(expected, rel=1e-9)


@every_specification
def test_the_gradient_is_that_of_the_likelihood(name, specification):
    model = build(name, **specification)
    likelihood = Likelihood(garch_returns(300, seed=2), model.mean, model.volatility, model.tail)
    point = 0.9 * np.array(likelihood.space.starts[0]) + 0.03
    numerical = approx_fprime(point, lambda at: likelihood.objective(at)[0], 1e-8)
    assert likelihood.objective(point)[1] == pytest.approx(numerical, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "specification", "truth"),
    [
        (
            "garch-normal",
            {"mean": "ar1"},
            {"mu": 0.1, "phi": 0.2, "omega": 0.02, "alpha": 0.08, "beta": 0.9},
        ),
        (
            "garch-t",
            {"p": 2},
            {"omega": 0.05, "alpha": 0.1, "alpha2": 0.15, "beta": 0.7, "degrees": 7},
        ),
        (
            "gjr-skewt",
            {},
            {"omega": 0.03, "alpha": 0.05, "gamma": 0.1, "beta": 0.87, "degrees": 6, "skew": -0.2},
        ),
        ("figarch-normal", {}, {"omega": 0.05, "psi": 0.2, "d": 0.45, "beta": 0.5}),
        ("ewmafit-normal", {}, {"decay": 0.99}),
    ],
)
def test_simulated_parameters_are_recovered(name, specification, truth):
    simulator = arch_model(name, None, **specification)
    simulator.distribution = type(simulator.distribution)(seed=1)
    returns = simulator.simulate(list(truth.values()), 20_000)["data"].to_numpy()
    estimate = build(name, **specification).estimate(returns)
    for key, true in truth.items():
        assert (
            abs(estimate.parameters[key] - true)
            < 3.5 * estimate.standard_errors[key]
            < abs(true) * 0.6
        )


def test_a_given_shape_is_not_fitted():
    shocks = SkewStudent(seed=2).simulate([5, -0.3])(5000)
    estimate = build("sma-skewt", days=5000, degrees=5).estimate(shocks)
    assert estimate.parameters == {"skew": pytest.approx(-0.3, abs=0.05)}


@pytest.mark.parametrize("scale", [100, 0.001])
def test_alpha_and_beta_do_not_depend_on_the_scale(scale):
    returns, model = garch_returns(1000, seed=5), build("garch-normal")
    expected = model.estimate(returns).parameters
    expected["omega"] *= scale**2
    assert model.estimate(returns * scale).parameters == pytest.approx(expected, rel=1e-7)


def test_a_parameter_at_its_bound_has_no_standard_error():
    alternating = np.tile([0.02, 0.001, -0.02, -0.001], 100)  # a large move foretells a small one
    estimate = build("garch-normal").estimate(alternating)
    assert estimate.parameters["alpha"] == 0
    assert estimate.standard_errors["alpha"] is None


@pytest.mark.parametrize(("returns", "cause"), [(np.zeros(300), "all zero"), (np.ones(5), "has 5")])
def test_a_fit_says_why_it_fails(returns, cause):
    with pytest.raises(FitError, match=cause):
        build("garch-normal").estimate(returns)


@pytest.mark.parametrize("loss", ["squared", "check"])
def test_the_decay_has_the_least_loss_on_the_grid(loss):
    returns, decays = percent(nasdaq)[-1000:], np.arange(1, 100) / 100
    variance, total = np.full(99, np.mean(returns**2)), np.zeros(99)
    for change in returns:
        room = change + 2.606464 * np.sqrt(variance)  # t(5) at 99%
        total += (variance - change**2) ** 2 if loss == "squared" else room * (0.01 - (room < 0))
        variance = decays * variance + (1 - decays) * change**2
    estimate = build("ewmafit-t", loss=loss, degrees=5).estimate(returns)
    assert estimate.parameters == {"decay": decays[total.argmin()]}
