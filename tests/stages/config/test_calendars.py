"""Which day a bar belongs to. The holidays and hours are those that the exchanges publish."""

import sys

import pytest

from tests.harness.steps import Stream
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.stages.config.calendars import Exchange

CONFIG = {
    "instruments": {
        "*": {"calendar": "XNYS"},
        "*.L": {"calendar": "XLON"},
        "*.SS": {"calendar": "XSHG"},
        "EUR*": {"timezone": "America/New_York", "day_ends": "17:00", "weekends": False},
        "BTC*": {},
        "BTC-END": {"bar_time": "end"},
        "N225": {"timezone": "Asia/Tokyo", "day_ends": "24:00"},
    }
}


def send(message):
    return Stream(**CONFIG).send(message, timestamp=-1)


@pytest.mark.parametrize(
    ("instrument", "time", "date"),
    [
        pytest.param("SPY", "2025-03-07T20:59:59Z", "2025-03-07", id="winter"),
        pytest.param("SPY", "2025-03-10T19:59:59Z", "2025-03-10", id="summer"),
        pytest.param("SPY", "2025-03-10T20:00:00Z", "2025-03-11", id="after hours"),
        pytest.param("SPY", "2025-03-11T04:00:00-04:00", "2025-03-11", id="before hours"),
        pytest.param("SPY", "2025-07-03T12:59:00-04:00", "2025-07-03", id="half day"),
        pytest.param("SPY", "2025-07-03T13:00:00-04:00", "2025-07-07", id="holiday and weekend"),
        pytest.param("SPY", "2019-12-31T22:00:00Z", "2020-01-02", id="new decade"),
        pytest.param("BP.L", "2025-03-10T16:29:00Z", "2025-03-10", id="London is still on winter"),
        pytest.param("BP.L", "2025-12-24T12:30:00Z", "2025-12-29", id="London's Christmas"),
        pytest.param("X.SS", "2100-01-01T07:00:00Z", "2100-01-04", id="beyond the calendar"),
        pytest.param("EURUSD", "2025-10-31T20:59:00Z", "2025-10-31", id="FX on Friday"),
        pytest.param("EURUSD", "2025-11-02T22:05:00Z", "2025-11-03", id="FX on Sunday"),
        pytest.param("EURUSD", "2025-11-03T21:30:00Z", "2025-11-03", id="FX after the change"),
        pytest.param("EURUSD", "2025-11-03T22:00:00Z", "2025-11-04", id="FX rolls"),
        pytest.param("BTCUSD", "2023-03-04T23:59:59.999Z", "2023-03-04", id="Saturday"),
        pytest.param("BTCUSD", "2023-03-05T09:00:00+09:00", "2023-03-05", id="midnight"),
        pytest.param("BTC-END", "2023-03-05T00:00:00Z", "2023-03-04", id="stamped at its end"),
        pytest.param("N225", "2023-03-05T15:00:00Z", "2023-03-06", id="local midnight"),
    ],
)
def test_the_day_of_a_bar(instrument, time, date):
    (message,) = send({"instrument": instrument, "time": time, "price": 1})[Topic.INTRADAY]
    assert message["date"] == date


@pytest.mark.parametrize(
    ("instrument", "date", "for_date"),
    [
        ("SPY", "2025-04-17", "2025-04-21"),
        ("BP.L", "2025-04-17", "2025-04-22"),
        ("BTC", "2025-04-17", None),
    ],
)
def test_with_a_calendar_a_forecast_names_its_day(instrument, date, for_date):
    (forecast,) = send({"instrument": instrument, "date": date, "log_return": 0})[Topic.FORECASTS]
    assert forecast.get("for_date") == for_date


def test_an_unknown_calendar_and_a_missing_extra_are_explained(monkeypatch):
    with pytest.raises(UserError, match=r"no calendar 'NYSX'; choose from .*XNYS"):
        Exchange("NYSX")
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(UserError, match="`calendars` extra"):
        Exchange("XNYS")
