import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.harness.histories import closes, day
from tests.harness.steps import Driver, row, run
from tests.stages.test_decoders import ODD
from varstream.messages.forecasts import Forecast
from varstream.messages.problems import explain
from varstream.messages.topics import Topic
from varstream.stages.backtester.decoding import decode_forecast
from varstream.stages.backtester.stage import Backtester


def forecast(number, realized, var=0.02, source="desk", **risk):
    rows = [{"model": "m", "confidence": 0.99, "var": var, **risk}]
    fields = {"source": source, "instrument": "A", "as_of": day(number), "realized": realized}
    return {**fields, "risk": rows}


def series(returns):
    return [forecast(number, value) for number, value in enumerate([0.0, *returns])]


def test_a_close_is_scored_against_the_forecast_before_it():
    """With today's own return in it, the VaR would be 0.0267 and miss this loss."""
    backtests = run(closes([0.01, -0.01] * 150 + [-0.025]))[Topic.BACKTESTS]
    assert [each["date"] for each in backtests] == [day(number) for number in range(75, 301)]
    result = row(backtests[-1])
    assert result["var"] == pytest.approx(0.02326, abs=5e-6)
    assert (result["hit"], result["exceptions"], result["window"]) == (True, 1, 226)


def test_one_scored_day_without_a_hit_is_green():
    (backtest,) = Driver(Backtester).send(*series([0.0]))[Topic.BACKTESTS]
    assert (row(backtest, "m")["zone"], row(backtest, "m")["multiplier"]) == ("green", 3.0)


@pytest.mark.parametrize("risk", [{"ready": False}, {"horizon": 10}])
def test_only_ready_one_day_rows_are_scored(risk):
    assert Driver(Backtester).send(forecast(0, 0.0, **risk), forecast(1, -0.5)) == {}


def test_a_repeated_forecast_is_not_scored_again():
    driver, forecasts = Driver(Backtester), series([-0.03, -0.03])
    backtests = driver.send(*forecasts[:2], *forecasts, *forecasts)[Topic.BACKTESTS]
    assert [row(each, "m")["exceptions"] for each in backtests] == [1, 2]
    assert driver.output.outcomes == {"applied": 3, "duplicate": 5}


def test_sources_are_scored_apart():
    messages = [
        forecast(number, -0.03, var, source)
        for number in range(2)
        for source, var in (("bold", 0.01), ("timid", 0.05))
    ]
    backtests = Driver(Backtester).send(*messages)[Topic.BACKTESTS]
    assert {each["source"]: row(each, "m")["hit"] for each in backtests} == {
        "bold": True,
        "timid": False,
    }


def test_alerts_follow_a_model_into_the_red_zone_and_out():
    alerts = Driver(Backtester).send(*series([-0.03] * 11 + [0.0] * 250))[Topic.ALERTS]
    keys = ("date", "kind", "severity", "previous_zone", "zone", "exceptions")
    assert [tuple(alert[key] for key in keys) for alert in alerts] == [
        (day(5), "zone_changed", "warning", "green", "yellow", 5),
        (day(10), "zone_changed", "critical", "yellow", "red", 10),
        (day(10), "red_zone_exception", "critical", "yellow", "red", 10),
        (day(11), "red_zone_exception", "critical", "red", "red", 11),
        (day(252), "zone_changed", "info", "red", "yellow", 9),
        (day(257), "zone_changed", "info", "yellow", "green", 4),
    ]
    assert alerts[1]["id"] == f"desk/A/{day(10)}/0/m/0.99/zone_changed"
    assert (
        alerts[1]["summary"] == "A desk/m at 99% went from yellow to red: 10 exceptions in 10 days"
    )


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (forecast(1, 0.0, confidence=99), "invalid"),
        (forecast(1, 0.0, var=None), "invalid"),
        (forecast(1, 0.0) | {"risk": forecast(1, 0.0)["risk"] * 2}, "invalid"),
        (forecast(100_000, 0.0), "future_date"),
        (forecast(1, 0.0) | {"revision": 1, "supersedes_from": day(2)}, "invalid"),
    ],
)
def test_a_bad_outside_forecast_is_a_dead_letter(message, reason):
    driver = Driver(Backtester)
    driver.send(forecast(0, 0.0))
    assert [each["reason"] for each in driver.send(message)[Topic.DEAD_LETTERS]] == [reason]
    assert not any(driver.changes.values())


def verdict(read, value):
    """Return what the backtester uses of a forecast, or why it was refused."""
    try:
        message = read(value)
    except ValidationError as error:
        return explain(error)
    rows = [(each.model, each.confidence, each.var, each.es, each.ready) for each in message.risk]
    head = message.source, message.instrument, message.as_of, message.revision, message.unit
    return repr((head, message.realized, message.supersedes_from, [*message.new_models], rows))


@settings(max_examples=500)
@given(st.data())
def test_a_forecast_is_read_as_its_model_reads_it(data):
    message = forecast(1, 0.0)
    part = data.draw(st.sampled_from([message, message["risk"][0]]))
    optional = ["revision", "supersedes_from", "new_models", "horizon", "ready", "volatility", "es"]
    optional += ["id", "for_date", "unit", "observations", "portfolio", "marginal"]
    key = data.draw(st.sampled_from([*part, *optional]))
    if data.draw(st.integers(0, 5)):
        part[key] = data.draw(ODD)
    else:
        part.pop(key, None)
    value = json.dumps(message).encode()
    expected = verdict(Forecast.model_validate_json, value)
    assert verdict(lambda text: decode_forecast(text)[0], value) == expected
