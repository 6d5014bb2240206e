"""The days that the backtester keeps for the status page's chart."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.harness.histories import day
from tests.harness.steps import Driver
from varstream.stages.backtester import scored_days
from varstream.stages.backtester.stage import Backtester
from varstream.stages.backtester.storage import BACKTESTS, SCORED_DAYS, read_chart


def forecast(number, realized=0.0, rows=(("m", 0.99, 0.02),), instrument="A"):
    return {
        "source": "desk",
        "instrument": instrument,
        "as_of": day(number),
        "realized": realized,
        "risk": [dict(zip(("model", "confidence", "var"), row, strict=True)) for row in rows],
    }


def series(days):
    return [
        forecast(n, round(0.03 * math.sin(n), 4), [("m", 0.99, round(0.02 + n / 1e5, 5))])
        for n in range(days)
    ]


def stored_days(driver, key="desk/A"):
    return read_chart(key, driver.tables[BACKTESTS][key], driver.tables[SCORED_DAYS])


def days_after(*forecasts):
    driver = Driver(Backtester)
    driver.send(*forecasts)
    return stored_days(driver)


@pytest.mark.parametrize("days", [0, 1, 32, 33, 250, 251, 281, 282, 283, 700])
def test_the_last_250_returns_stand_beside_the_var_of_the_day_before(days):
    forecasts, expected = series(days + 1), []
    for number in range(1, days + 1):
        realized, var = forecasts[number]["realized"], forecasts[number - 1]["risk"][0]["var"]
        result = {"model": "m", "confidence": 0.99, "var": var, "hit": realized < -var}
        expected.append({"date": day(number), "realized": realized, "results": [result]})
    assert days_after(*forecasts) == expected[-250:]


def test_each_model_is_kept_at_its_highest_confidence():
    rows = [("m", 0.975, 0.01), ("m", 0.99, 0.03), ("m", 0.9, 0.005), ("n", 0.95, 0.015)]
    (found,) = days_after(forecast(0, rows=rows), forecast(1, -0.02))
    assert found["results"] == [
        {"model": "m", "confidence": 0.99, "var": 0.03, "hit": False},
        {"model": "n", "confidence": 0.95, "var": 0.015, "hit": True},
    ]


def test_models_can_come_and_go_and_a_forecast_can_have_no_rows():
    models = [["m"], ["m", "n"], [], ["n"], ["m"]]
    days = days_after(
        *(forecast(n, rows=[(m, 0.99, 0.02) for m in each]) for n, each in enumerate(models))
    )
    assert {each["date"]: [row["model"] for row in each["results"]] for each in days} == {
        day(1): ["m"],
        day(2): ["m", "n"],
        day(4): ["n"],
    }


def test_a_hit_is_judged_before_its_figures_are_rounded():
    (found,) = days_after(forecast(0), forecast(1, -0.02 - 1e-12))
    assert (found["realized"], found["results"][0]["hit"]) == (-0.02, True)


def test_figures_beyond_single_precision_stay_finite():
    (found,) = days_after(forecast(0, rows=[("m", 0.99, 1e99)]), forecast(1, -1e100))
    assert (found["realized"], found["results"][0]["var"]) == (-3e38, 3e38)


def test_a_day_writes_only_its_own_row_and_old_pages_are_deleted():
    driver = Driver(Backtester)
    driver.send(forecast(0))
    for message in series(900)[1:]:
        driver.send(message)
        assert sum(map(len, filter(None, driver.changes[SCORED_DAYS].values()))) == 5 * 4
        assert len(driver.tables[SCORED_DAYS]) <= 9  # 250 + 262 + 32 rows of 20 bytes


@given(st.lists(st.integers(1, 329), max_size=4, unique=True))
def test_batches_and_restarts_leave_the_same_bytes(cuts):
    forecasts, whole, broken = series(330), Driver(Backtester), Driver(Backtester)
    whole.send(*forecasts)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        broken.send(*forecasts[start:end])
        broken.restart()
    assert broken.tables == whole.tables


def test_a_source_that_invents_names_loses_the_oldest_and_is_still_scored(monkeypatch):
    monkeypatch.setattr(scored_days, "MOST_COLUMNS", 3)
    driver = Driver(Backtester)
    names = [*"abcde", "e", "a", "a"]
    sent = driver.send(*(forecast(n, rows=[(name, 0.99, 0.02)]) for n, name in enumerate(names)))
    assert [each["results"][0]["window"] for each in sent["backtests"]] == [1, 1, 1, 1, 1, 2, 1]
    assert {row["model"] for each in stored_days(driver) for row in each["results"]} == {*"dea"}
