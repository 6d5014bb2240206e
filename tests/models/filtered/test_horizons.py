import numpy as np
import pytest
from scipy.stats import kurtosis

from tests.harness.histories import garch_returns
from tests.harness.models import forecast, walk
from tests.harness.peers import build
from varstream.models.filtered.horizons import drost_nijman
from varstream.models.settings import ForecastSpec

RETURNS = garch_returns(305, seed=9)
FIXED = {"omega": 2e-6, "alpha": 0.08, "beta": 0.9}


def forecasts(name, horizons, **parameters):
    model = build(name, ForecastSpec(horizons=tuple(sorted({1, *horizons}))), **parameters)
    state = walk(model, RETURNS)[-1]
    return [forecast(model, state, horizon) for horizon in horizons]


@pytest.mark.parametrize(
    ("days", "expected"), [(10, (80.2526, 0.091740, 0.506997)), (90, (1782.20, 0.009524, 0.000365))]
)
def test_drost_nijmans_parameters(days, expected):
    normal = 3 * (1 - 0.95**2) / (1 - 0.95**2 - 2 * 0.1**2)
    assert drost_nijman(1, 0.1, 0.85, normal, days) == pytest.approx(expected, rel=3e-6, abs=5e-7)


def test_drost_nijman_filters_the_sums_that_end_today():
    day, ten = forecasts("garch-normal", (1, 10), scaling="drost-nijman", **FIXED)
    fourth = kurtosis(np.r_[RETURNS, -RETURNS], fisher=False)
    omega, alpha, beta = drost_nijman(*FIXED.values(), fourth, 10)
    variance = 10 * np.mean(RETURNS**2)
    for start in range(5, 305, 10):
        variance = omega + alpha * RETURNS[start : start + 10].sum() ** 2 + beta * variance
    assert ten.volatility**2 == pytest.approx(variance)
    assert day == forecasts("garch-normal", (1,), **FIXED)[0]


def test_the_term_structure_reverts_and_the_square_root_does_not():
    day, ten = forecasts("garch-normal", (1, 10), **FIXED)
    expected = 10 * 1e-4 + (day.volatility**2 - 1e-4) * (1 - 0.98**10) / 0.02
    assert ten.volatility**2 == pytest.approx(expected)
    (rooted,) = forecasts("garch-normal", (10,), scaling="square-root", **FIXED)
    assert rooted.var == pytest.approx([10**0.5 * day.var[0]])


def test_the_riskmetrics_month_is_five_days_volatilities_at_its_own_decay():
    day, month = forecasts("ewma-normal", (1, 25), scaling="riskmetrics-month")
    (slow,) = forecasts("ewma-normal", (1,), decay=0.97)
    assert month.var == pytest.approx([5 * slow.var[0]])
    assert day == forecasts("ewma-normal", (1,))[0]


def test_the_alpha_root_takes_hills_index_from_the_last_fit():
    day, ten = forecasts("ewma-normal", (1, 10), scaling="alpha-root")
    losses = np.sort(-RETURNS[:300])
    assert ten.var[0] / day.var[0] == pytest.approx(10 ** np.log(losses[-10:] / losses[-11]).mean())
    assert ten.volatility == pytest.approx(10**0.5 * day.volatility)
