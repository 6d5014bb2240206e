"""Real bars, negative prices and zero yields, through `varstream backtest`."""

import json

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.reference

MARKETS = """
[instruments."*"]
calendar = "XNYS"
[instruments.EURUSD]
timezone = "America/New_York"
day_ends = "17:00"
weekends = false
[instruments.BTCUSD]
"""
ABSOLUTE = '[instruments."*"]\nchanges = "absolute"'


@pytest.fixture
def backtest(varstream, tmp_path):
    def backtest(path, config=""):
        (tmp_path / "config.toml").write_text(config)
        flags = ["--config", "config.toml", "--out", "out", "--model", "ewma-normal"]
        assert varstream("backtest", path, *flags)[0] == 0
        files = (tmp_path / "out").iterdir()
        return {file.stem: [*map(json.loads, file.read_bytes().splitlines())] for file in files}

    return backtest


def daily_closes(prices):
    """The last price before each day's end, worked out here with pandas alone."""
    if prices.name == "BTCUSD":
        return prices.groupby(prices.index.date).last()
    local = prices.tz_convert("America/New_York").tz_localize(None)
    closes = {}
    holidays = () if prices.name == "EURUSD" else ("2025-06-19", "2025-07-04", "2025-09-01")
    for date in pd.bdate_range(local.index[0].date(), local.index[-1].date()).difference(
        pd.to_datetime(holidays)
    ):
        hour = 17 if prices.name == "EURUSD" else 13 if str(date.date()) == "2025-07-03" else 16
        if len(before := local[local.index < date + pd.Timedelta(hours=hour)]):
            closes[date.date()] = before.iloc[-1]
    return pd.Series(closes)


@pytest.mark.parametrize("name", ["intraday_5m.csv", "intraday_1m.csv"])
def test_bars_give_the_forecasts_of_their_daily_closes(backtest, reference_data, tmp_path, name):
    bars = pd.read_csv(reference_data / name, index_col=0, dtype=str)
    bars.index = pd.to_datetime(bars.index)
    daily = pd.DataFrame({column: daily_closes(bars[column].dropna()) for column in bars})
    daily.to_csv(tmp_path / "daily.csv", index_label="date")
    streamed = backtest(reference_data / name, MARKETS)
    expected = backtest(tmp_path / "daily.csv", MARKETS)["forecasts"]
    still_open = {each["instrument"]: each["date"] for each in streamed["intraday"]}
    expected = [each for each in expected if each["as_of"] < still_open[each["instrument"]]]
    assert sorted(streamed["forecasts"], key=repr) == sorted(expected, key=repr)
    assert len(expected) >= 19 * len(bars.columns)
    assert streamed["dead-letters"] == []


def test_the_bad_tick_of_qqq_raises_an_alert_and_moves_no_close(backtest, reference_data):
    topics = backtest(reference_data / "intraday_5m.csv", MARKETS)
    (alert,) = (each for each in topics["alerts"] if each["time"] == "2025-07-28T20:55:00Z")
    assert (alert["kind"], alert["instrument"]) == ("suspect_return", "QQQ")
    assert alert["realized"] == pytest.approx(-0.22, abs=0.005)
    own = [each["realized"] for each in topics["forecasts"] if each["instrument"] == "QQQ"]
    assert np.abs(own).max() < 0.03


def test_oil_passes_through_its_negative_price(backtest, reference_data):
    (letter,) = backtest(reference_data / "wti.csv")["dead-letters"]
    assert (letter["reason"], json.loads(letter["value"])["date"]) == (
        "non_positive_price",
        "2020-04-20",
    )
    topics = backtest(reference_data / "wti.csv", ABSOLUTE)
    (crash,) = (each for each in topics["forecasts"] if each["as_of"] == "2020-04-20")
    assert (topics["dead-letters"], crash["unit"]) == ([], "change")
    assert crash["realized"] == pytest.approx(-36.98 - 18.31)


def test_yields_pass_through_zero(backtest, reference_data):
    yields = pd.read_csv(reference_data / "treasury_yields.csv", index_col=0)["3M"].dropna()
    assert (yields == 0).any()
    topics = backtest(reference_data / "treasury_yields.csv", ABSOLUTE)
    own = [
        each["risk"][0]["volatility"] for each in topics["forecasts"] if each["instrument"] == "3M"
    ]
    expected = np.sqrt((yields.diff().dropna() ** 2).ewm(alpha=0.06, adjust=False).mean())
    assert topics["dead-letters"] == []
    assert own == pytest.approx(expected.to_list(), rel=1e-9)
