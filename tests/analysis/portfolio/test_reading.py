"""The shapes in which people have their data."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.analysis.portfolio.market import BOOK, PRICES
from varstream.analysis.portfolio.reading.books import read_books
from varstream.analysis.portfolio.reading.quotes import read_quotes
from varstream.analysis.portfolio.reading.scenarios import read_scenarios
from varstream.analysis.portfolio.remarks import Remarks
from varstream.files.contents import Contents

DAYS = PRICES.index
YFINANCE = pd.concat(
    {"Adj Close": PRICES, "Close": PRICES + 5, "High": PRICES + 9, "Volume": PRICES * 0}, axis=1
)


def quotes(prices):
    return read_quotes({"prices": prices, "returns": None}, Remarks())


@pytest.mark.parametrize(
    "prices",
    [
        PRICES.tz_localize("Asia/Tokyo"),
        PRICES.tz_localize("Europe/Berlin").tz_convert("UTC"),
        PRICES.tz_localize("Europe/London").tz_convert("UTC"),
        PRICES.tz_localize("America/New_York").tz_convert("UTC"),
        PRICES.set_axis(DAYS + pd.Timedelta(hours=16)).tz_localize("America/New_York"),
        PRICES.set_axis(DAYS.tz_localize("America/New_York").astype(str)),
        PRICES.set_axis(DAYS.date),
        PRICES.to_period("D"),
        PRICES.asfreq("D"),
        PRICES.astype("Float64").asfreq("D"),
        PRICES[::-1],
        pd.concat([PRICES, PRICES[-3:]]),
        PRICES.to_dict(),
        {"A": PRICES.A.tz_localize("Asia/Tokyo"), "B": PRICES.B, "C": PRICES.C},
        YFINANCE,
        YFINANCE.swaplevel(axis=1),
        {name: YFINANCE.xs(name, axis=1, level=1) for name in PRICES},
        pd.concat({"Adj Close": PRICES[["A"]] * np.nan, "Close": PRICES}, axis=1),
    ],
)
def test_prices_in_any_shape_are_the_same_closes(prices):
    found = quotes(prices)
    assert [each.instrument for each in found] == ["A", "B", "C"]
    for each in found:
        assert each.dates.tolist() == DAYS.date.tolist()
        assert each.values.tolist() == PRICES[each.instrument].tolist()


def books(positions=None, quantities=None, prices=PRICES, configured=()):
    found = read_books(positions, quantities, Contents(quotes(prices)), configured, Remarks())
    return [(e.portfolio, e.date and str(e.date), e.positions, e.quantities) for e in found]


TWO = {"x": BOOK, "y": {"A": 5.0, "B": 7.0}}


@pytest.mark.parametrize(
    "positions",
    [
        TWO,
        {name: pd.Series(book).astype(int) for name, book in TWO.items()},
        {"x": BOOK | {"GONE": 0}, "y": {"A": Decimal(5), "B": np.float32(7)}},
        pd.DataFrame(TWO),
        pd.DataFrame(TWO).T,
        pd.DataFrame(TWO).stack(),
        pd.DataFrame(TWO).unstack(),
    ],
)
def test_several_books_in_any_shape_are_the_same_books(positions):
    assert books(positions) == [(name, None, book, {}) for name, book in TWO.items()]


DATED = pd.DataFrame({"A": [1, 2], "B": [3, 0]}, pd.to_datetime(["2021-01-08", "2021-02-01"]))


@pytest.mark.parametrize(
    "quantities",
    [
        DATED,
        DATED[::-1],
        DATED.T,
        DATED.stack(),
        DATED.tz_localize("Australia/Sydney"),
        pd.concat({"book": DATED}, axis=1),
        {"2021-01-08": {"A": 1, "B": 3}, dt.date(2021, 2, 1): {"A": 2}},
    ],
)
def test_dated_holdings_in_any_shape_are_the_same_books(quantities):
    assert books(quantities=quantities) == [
        ("book", "2021-01-08", {}, {"A": 1, "B": 3}),
        ("book", "2021-02-01", {}, {"A": 2}),
    ]


def test_amounts_and_quantities_are_each_held_until_their_own_next_date():
    assert books({"2021-01-20": {"C": 9}}, DATED, configured=["desk"]) == [
        ("desk", "2021-01-08", {}, {"A": 1, "B": 3}),
        ("desk", "2021-01-20", {"C": 9}, {"A": 1, "B": 3}),
        ("desk", "2021-02-01", {"C": 9}, {"A": 2}),
    ]


def test_an_only_book_after_the_last_close_is_the_current_one():
    assert books({"2022-01-03": BOOK}) == [("book", None, BOOK, {})]


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ([10107, 14593, 0], "10107"),
        (pd.MultiIndex.from_tuples([("LSE", "VOD"), ("US", "C"), ("US", "LOW")]), "LSE:VOD"),
    ],
)
def test_labels_that_are_not_text_match_their_columns(columns, name):
    prices = PRICES.set_axis(columns, axis=1)
    book = pd.Series([5.0, 0, 0], columns)
    assert quotes(prices)[0].instrument == name
    assert books(book, prices=prices) == [("book", None, {name: 5}, {})]
    assert books({"x": {columns[0]: 5}}, prices=prices) == [("x", None, {name: 5}, {})]


SHOCKS = {"fall": {"A": -0.1, "B": -0.2}, "rise": {"A": 0.1}}
PERIOD = "2021-02-01", "2021-03-01"


@pytest.mark.parametrize(
    "scenarios",
    [
        SHOCKS,
        {name: {"shocks": pd.Series(each)} for name, each in SHOCKS.items()},
        pd.DataFrame(SHOCKS),
        pd.DataFrame(SHOCKS).T,
    ],
)
def test_shocks_in_any_shape_are_the_same_scenarios(scenarios):
    expected = {name: {"shocks": each} for name, each in SHOCKS.items()}
    assert read_scenarios(scenarios, ["A", "B"]) == expected


@pytest.mark.parametrize(
    "scenarios",
    [
        {"then": PERIOD},
        {"then": {"period": "/".join(PERIOD)}},
        pd.Series({"then": "/".join(PERIOD)}),
        pd.DataFrame([PERIOD], ["then"], ["first", "last"]),
        pd.DataFrame([pd.to_datetime(PERIOD)], ["then"], ["start", "end"]),
    ],
)
def test_periods_in_any_shape_are_the_same_scenarios(scenarios):
    assert read_scenarios(scenarios, ["A"]) == {"then": {"period": "2021-02-01/2021-03-01"}}
