import numpy as np
import pytest

from tests.harness.histories import closes
from tests.harness.steps import run
from varstream.messages.topics import Topic
from varstream.models.multivariate.equal_weight import EqualWeight
from varstream.models.multivariate.ewma_covariance import from_triangle

# RiskMetrics (1996), table 5.2: USD/DEM in percent, from 28 March 1996.
USD_DEM = """0.634 0.115 -0.460 0.094 0.176 -0.088 -0.142 0.324 -0.943 -0.528
    -0.107 -0.160 -0.445 0.053 0.152 -0.318 0.424 -0.708 -0.105 -0.257"""


def test_the_published_volatility():
    model = EqualWeight(np.array(USD_DEM.split(), float)[:, np.newaxis])
    assert model.matrix(np.array([0])).item() ** 0.5 == pytest.approx(0.393, abs=5e-4)


def test_a_universe_publishes_the_mean_product_of_its_last_250_days():
    returns = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 1], [1, 1]], 330) / 100
    feed = sorted(closes(returns[:, 0]) + closes(returns[:, 1], "B"), key=lambda each: each["date"])
    universes = {"u": {"instruments": ["A", "B"], "models": ["equal-weight"]}}
    found = run(feed, models=["ewma-normal"], universes=universes)[Topic.COVARIANCE][-1]
    expected = returns[-250:].T @ returns[-250:] / 250
    assert found["model"] == "equal-weight"
    np.testing.assert_allclose(from_triangle(found["covariance"]), expected, rtol=1e-9)


def test_holidays_and_a_late_listing_lower_no_variance_and_leave_the_matrix_valid():
    window = np.random.default_rng(1).standard_normal((250, 1)).repeat(4, axis=1)
    window[::3, 1] = window[:200, 2] = window[:, 3] = np.nan
    matrix = EqualWeight(window).matrix(np.arange(4))
    np.testing.assert_allclose(matrix.diagonal(), [*np.nanmean(window[:, :3] ** 2, axis=0), 0])
    assert np.linalg.eigvalsh(matrix).min() > -1e-12
