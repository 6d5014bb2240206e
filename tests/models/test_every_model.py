"""What must hold for every registered model. A new one is found by itself."""

from functools import cache

import numpy as np
import orjson
import pytest

from tests.harness.histories import bar, closes, garch_returns
from tests.harness.models import forecast as forecast_of
from tests.harness.models import from_the_start, walk
from tests.harness.steps import Driver
from varstream.messages.forecasts import Forecast
from varstream.messages.topics import Topic
from varstream.models.catalogue import COMBINATIONS, NamedModel, build_model, model_names
from varstream.models.model import ES, VAR, VOLATILITY
from varstream.models.model_set import ModelSet
from varstream.models.settings import Calibration, ForecastSpec
from varstream.stages.forecaster.stage import Forecaster

VARIANTS = {
    "garch22": {"model": "garch-normal", "p": 2, "q": 2},
    "gjr21-ar1": {"model": "gjr-normal", "p": 2, "mean": "ar1"},
    "ewma-constant": {"model": "ewma-t", "degrees": 6, "mean": "constant"},
    "sma-ar1": {"model": "sma-fhs", "days": 50, "mean": "ar1"},
    "squared": {"model": "ewmafit-normal", "loss": "squared"},
    "check": {"model": "ewmafit-fhs", "loss": "check"},
    "aggregated": {"model": "garch-normal", "scaling": "drost-nijman"},
    "rooted": {"model": "ewma-normal", "scaling": "alpha-root"},
    "month": {"model": "ewma-normal", "scaling": "riskmetrics-month"},
    "expanding": {"model": "hs", "window": "expanding"},
    "three": {"model": "ccom", "members": ["garch-normal", "hs", "qr"]},
}
every_model = pytest.mark.parametrize("model", [*model_names(), *VARIANTS])

# Members are fitted after 80 returns, and a combination of them after 160.
CONFIG = {
    "parameters": VARIANTS,
    "calibration": {"first": 80, "every": 40, "window": 100},
    "confidence": [0.99, 0.9, 0.975],
    "horizon": [1, 25],
}
RETURNS = garch_returns(600, seed=3, degrees=6)
SHORT = RETURNS[:205]


def kind(model):
    return VARIANTS.get(model, {"model": model})["model"]


def driver(model):
    return Driver(Forecaster, models=[model], **CONFIG)


def forecasts(model, returns):
    return driver(model).send(*closes(returns))[Topic.FORECASTS]


@cache
def unbroken(model):
    found = forecasts(model, SHORT)
    assert len(found[170]["risk"]) == 6
    return found


def figures(forecast):
    keys = "volatility", "var", "es"
    return [row[key] for row in forecast["risk"] for key in keys if row[key] is not None]


def built(model, confidences=(0.975, 0.99), **calibration):
    return build_model(
        model, VARIANTS, ForecastSpec(confidences, (1, 10), Calibration(**calibration))
    ).model


@every_model
def test_a_forecast_knows_no_later_return_and_a_correction_leaves_no_trace(model):
    changed = SHORT.copy()
    changed[199:] = -0.2  # the first of them is the last return of a fit
    stream = driver(model)
    found = stream.send(*closes(changed))[Topic.FORECASTS]
    assert found[:199] == unbroken(model)[:199]
    assert found[199]["risk"] != unbroken(model)[199]["risk"]
    stream.send(*closes(SHORT)[:199:-1])
    corrected = stream.send(closes(SHORT)[199])[Topic.FORECASTS]
    assert [each["risk"] for each in corrected] == [each["risk"] for each in unbroken(model)[199:]]


@every_model
def test_saved_and_restored_equals_unbroken_and_the_preview_equals_the_close(model):
    stream, found, feed = driver(model), [], closes(SHORT)
    for piece in (feed[:1], feed[1:79], feed[79:80], feed[80:165], feed[165:199], feed[199:204]):
        found += stream.send(*piece)[Topic.FORECASTS]
        stream.restart(models=[model], **CONFIG)
    assert found == unbroken(model)[:204]
    (shown,) = stream.send(bar(204, "12:00", -0.04, "log_return"))[Topic.INTRADAY]
    (closed,) = stream.send(*closes([-0.04], first=204))[Topic.FORECASTS]
    expected = [row["var"] for row in closed["risk"] if row["horizon"] == 1]
    assert [row["next_var"] for row in shown["risk"]] == pytest.approx(expected, rel=1e-9)


@every_model
def test_a_row_has_the_same_bits_alone_and_beside_other_instruments(model):
    subject = built(model, first=80, every=40, window=100)
    states = walk(subject, SHORT)
    alone = np.vstack([subject.forecast(state[np.newaxis]) for state in states])
    assert np.isfinite(alone[-1, 0, 0, VAR])
    np.testing.assert_array_equal(subject.forecast(states), alone)
    series = RETURNS[300:420], SHORT, RETURNS[500:503]
    new = from_the_start(series)
    together, _ = ModelSet([NamedModel(model, subject, [])]).advance(new)
    np.testing.assert_array_equal(together[122:-4], states)


@every_model
@pytest.mark.parametrize("scale", [100, 0.001])
def test_risk_scales_with_the_returns(model, scale):
    expected = [scale * value for value in figures(unbroken(model)[170])]
    found = figures(forecasts(model, scale * SHORT[:171])[-1])
    assert found == pytest.approx(expected, rel=1e-6)


@every_model
def test_var_never_crosses_and_es_is_never_below_it(model):
    for forecast in unbroken(model)[160:]:
        Forecast.model_validate_json(orjson.dumps(forecast))
        high, high_long, low, low_long, middle, middle_long = forecast["risk"]
        assert low["var"] <= middle["var"] <= high["var"] < high_long["var"]
        assert low_long["var"] <= middle_long["var"] <= high_long["var"]
        assert all(row["es"] is None or row["es"] >= row["var"] for row in forecast["risk"])


@every_model
def test_es_is_the_mean_of_var_beyond_the_confidence(model):
    if unbroken(model)[-1]["risk"][0]["es"] is None:
        assert kind(model) in {"qr", "cqom", "ccom"}
        return
    # Midpoints in u, where 1 - confidence = 0.1 u^3 crowds them into the far tail.
    u = (np.arange(1000, 0, -1) - 0.5) / 1000
    made = built(model, (0.9, *(1 - 0.1 * u**3).tolist()))
    forecast = forecast_of(made, made.fit(None, RETURNS))
    assert forecast.es[0] == pytest.approx(np.mean(3 * u * u * forecast.var[1:]), rel=1e-3)


HARD = {
    "a peg that breaks": np.r_[np.zeros(500), 0.01, RETURNS[:300]],
    "a near peg that breaks": np.r_[RETURNS[:500] * 1e-4, -0.2, RETURNS[:300]],
    "an outlier of 30 sigma": np.r_[RETURNS[:100], -0.3, RETURNS[:450]],
    "integrated": np.r_[garch_returns(500, 1, 1e-7, 0.1, 0.9), RETURNS[:300]],
    "constant": np.r_[np.full(300, 0.01), RETURNS[:500]],
}


def walked(made, returns):
    """Return the last forecast. No state holds NaN, and a figure that has come never goes."""
    states = walk(made, returns)
    assert np.isfinite(states).all()
    risk = made.forecast(states)[..., [VOLATILITY, VAR, ES]]
    assert not np.isinf(risk).any()
    assert (np.isnan(risk[1:]) <= np.isnan(risk[:-1])).all()
    return forecast_of(made, states[-1])


@every_model
@pytest.mark.parametrize("case", HARD)
def test_hard_histories_give_finite_figures_and_end_sane(model, case):
    every = 100 if kind(model) in COMBINATIONS else 275
    last = walked(built(model, every=every), np.r_[HARD[case], RETURNS[: 300 * (every == 100)]])
    recent, whole = HARD[case][-60:].std(), HARD[case].std()
    assert recent / 2 < last.var[1] < 8 * max(recent, whole)
    assert np.isnan(last.es[1]) or last.es[1] < 15 * max(recent, whole)


@every_model
def test_no_extreme_gives_nan_or_infinity(model):
    days = 65 if kind(model) in COMBINATIONS else 35
    extremes = [0.0, 5e-324, 1e-160, -0.01, 1e100, -1e100]
    for seed, pool in enumerate([extremes, extremes[:3], extremes[-1:]]):
        walked(built(model, first=30, every=30), np.random.default_rng(seed).choice(pool, days))
