import math

import numpy as np
import pytest
from arch.univariate import arch_model
from scipy.stats import norm

from tests.harness.histories import closes, day, garch_returns
from tests.harness.steps import Driver, row
from varstream.messages.topics import Topic
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.forecaster.closes import DROPPED_AT_ONCE
from varstream.stages.forecaster.stage import Forecaster

RETURNS = garch_returns(400, seed=7)
FIXED = {"garch-normal": {"omega": 2e-6, "alpha": 0.08, "beta": 0.9}}


def driver_of(**config):
    return Driver(Forecaster, models=["ewma-normal", "garch-normal"], **config)


def forecasts(messages, **config):
    return driver_of(**config).send(*messages)[Topic.FORECASTS]


def test_ewma_is_the_weighted_sum_of_squares():
    weights = 0.06 * 0.94 ** np.arange(99, -1, -1)
    weights[0] = 0.94**99
    volatility = math.sqrt(10 * weights @ RETURNS[:100] ** 2)
    forecast = forecasts(closes(RETURNS[:100]))[-1]
    assert forecast["id"] == f"varstream/A/{day(99)}/0"
    found = row(forecast, confidence=0.975, horizon=10)
    expected = volatility * np.array([1, norm.ppf(0.975), norm.pdf(norm.ppf(0.975)) / 0.025])
    assert [found["volatility"], found["var"], found["es"]] == pytest.approx(expected, rel=1e-12)


def test_ewma_is_ready_from_the_75th_return_and_garch_has_rows_from_the_250th():
    found = forecasts(closes(RETURNS[:251]))
    assert [row(each)["ready"] for each in found] == [False] * 74 + [True] * 177
    assert [len(each["risk"]) for each in found] == [4] * 249 + [8] * 2


def test_prices_and_both_kinds_of_return_give_the_same_forecasts():
    prices = 50 * np.exp(np.cumsum(np.r_[0, RETURNS[:30]]))
    feeds = [
        closes(np.expm1(RETURNS[:30]), field="simple_return", first=1),
        closes(prices, field="price"),
        closes(prices[:10], field="price")
        + closes(RETURNS[9:20], first=10)
        + closes(prices[21:], field="price", first=21),
    ]
    expected = [row(each)["var"] for each in forecasts(closes(RETURNS[:30], first=1))]
    for feed in feeds:
        assert [row(each)["var"] for each in forecasts(feed)] == pytest.approx(expected, rel=1e-9)


def test_garch_is_refitted_on_its_window_and_filtered_in_between():
    driver = driver_of(calibration={"first": 300, "every": 50, "window": 320})
    found = driver.send(*closes(RETURNS[:360]))[Topic.FORECASTS]
    assert driver.output.fits == {("garch-normal", True): 2}
    window = 100 * RETURNS[30:350]
    peer = arch_model(window, mean="zero").fit(disp="off", backcast=np.mean(window**2), tol=1e-12)
    omega, alpha, beta = peer.params
    variance = peer.forecast().variance.to_numpy()[-1, 0]
    for change in 100 * RETURNS[350:360]:
        variance = omega + alpha * change**2 + beta * variance
    volatility = row(found[-1], "garch-normal")["volatility"]
    assert 100 * volatility == pytest.approx(math.sqrt(variance), rel=1e-4)


def test_fixed_parameters_turn_fitting_off():
    driver = driver_of(parameters=FIXED)
    found = driver.send(*closes(RETURNS))[Topic.FORECASTS]
    assert not driver.output.fits
    variance = 2e-6 + 0.98 * RETURNS[0] ** 2
    for change, forecast in zip(RETURNS, found, strict=True):
        variance = 2e-6 + 0.08 * change**2 + 0.9 * variance
        assert row(forecast, "garch-normal")["volatility"] ** 2 == pytest.approx(
            variance, rel=1e-12
        )


def test_a_failed_fit_is_counted_and_keeps_the_last_parameters():
    returns, pegged = np.r_[RETURNS[:100], np.zeros(100), 0.01], {"A": {"stale_after": 0}}
    driver = driver_of(calibration={"first": 100, "every": 100, "window": 100}, instruments=pegged)
    found = driver.send(*closes(returns))[Topic.FORECASTS]
    assert driver.output.fits == {("garch-normal", True): 1, ("garch-normal", False): 1}
    assert found == forecasts(
        closes(returns), calibration={"first": 100, "every": 1000}, instruments=pegged
    )


def test_a_duplicate_is_counted_and_changes_nothing():
    driver = driver_of()
    driver.send(*closes(RETURNS[:20]))
    assert driver.send(*closes(RETURNS[:20])) == {}
    assert driver.output.outcomes == {"duplicate": 20}
    assert not any(driver.changes.values())


def test_a_day_before_a_full_history_is_only_counted():
    driver = driver_of(calibration={"window": 30})
    driver.send(*closes(np.tile(RETURNS, 2)))
    assert driver.send(*closes([0.5])) == {}
    assert driver.output.outcomes == {"before_history": 1}


def test_neither_the_bytes_written_nor_those_stored_grow_with_history():
    driver = driver_of(calibration={"first": 30, "every": 100, "window": 50})
    written, stored, cycle = (
        [],
        [],
        math.lcm(DROPPED_AT_ONCE, CORRECTABLE),
    )  # of trimming and checkpoints
    for close in closes(np.tile(RETURNS, 5)):
        driver.send(close)
        for sizes, tables in ((written, driver.changes), (stored, driver.tables)):
            sizes.append(sum(len(value or b"") for t in tables.values() for value in t.values()))
    assert max(written[-cycle:]) < 1.05 * max(written[cycle : 2 * cycle])
    assert max(stored[-cycle:]) < 1.05 * max(stored[cycle : 2 * cycle])
