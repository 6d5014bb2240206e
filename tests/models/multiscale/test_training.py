import numpy as np
import pytest
from statsmodels.regression.quantile_regression import QuantReg

from tests.harness.histories import garch_returns
from varstream.models.fitting.estimate import FitError
from varstream.models.fitting.quantile_regression import regress_through_origin
from varstream.models.model import VAR
from varstream.models.multiscale.model import Multiscale, MultiscaleSettings
from varstream.models.multiscale.training import Series, train
from varstream.models.settings import ForecastSpec

_POOR = MultiscaleSettings(weights=(9, 0, 0, 0, 0, 0), later_weights=(1, 0, 0), usual_excess=0.5)


def series(seed, with_ranges):
    returns = garch_returns(4000, seed, degrees=6) * (1 + seed)
    noise = np.random.default_rng(seed).gamma(2, returns.std() / 4, len(returns))
    return Series(returns, (np.abs(returns) + noise) * with_ranges)


@pytest.mark.parametrize("with_ranges", [False, True])
def test_trained_weights_keep_their_promise_on_other_series(with_ranges):
    found = train([series(seed, with_ranges) for seed in range(6)], _POOR)
    assert (found.settings.range_weights != _POOR.range_weights) == with_ranges
    model, daily, ten_days = Multiscale(ForecastSpec(horizons=(1, 10)), found.settings), [], []
    for returns, ranges in (series(seed, with_ranges) for seed in range(6, 18)):
        var = model.forecast(model.states_after(returns, ranges))[250:-10, 0, :, VAR]
        daily.append(returns[251:-9] < -var[:, 0])
        ten_days.append(np.convolve(returns, np.ones(10), "valid")[251:] < -var[:, 1])
    assert 0.008 < np.mean(daily) < 0.012
    assert 0.005 < np.mean(ten_days) < 0.015


def test_too_little_history_is_refused_and_a_peg_does_not_count():
    with pytest.raises(FitError, match="there are 740"):
        train([Series(*np.zeros((2, 9000))), Series(garch_returns(1000, 0), np.zeros(1000))], _POOR)


def test_the_regression_through_the_origin_agrees_with_statsmodels():
    rng = np.random.default_rng(0)
    regressors = rng.gamma(2, size=(3000, 3))
    losses = regressors @ [1, 0.5, 0.2] * rng.standard_normal(3000)
    expected = QuantReg(losses, regressors).fit(0.95, p_tol=1e-9, max_iter=5000).params
    assert regress_through_origin(losses, regressors, 0.95) == pytest.approx(expected, rel=1e-3)
