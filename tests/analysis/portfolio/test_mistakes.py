"""Bad input gives an error, or a warning that the result repeats."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.portfolio.market import BOOK, PRICES, quick
from varstream.analysis import UserError

DAYS, RETURNS = PRICES.index, PRICES.pct_change()
HOURS = pd.date_range("2021-01-04", periods=len(DAYS), freq="h")
LAST_BOOK = {DAYS[-1]: BOOK}  # with no past to value, it is quick
LOTS = pd.DataFrame({"instrument": ["A", "A"], "amount": [1, 2]})


def changed(rows, value, column="A"):
    prices = PRICES.copy()
    prices.loc[DAYS[rows], column] = value
    return prices


def run(given):
    has_data = given.keys() & {"returns", "simple_returns"}
    return quick(**{"prices": None if has_data else PRICES, "positions": LAST_BOOK} | given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"prices": None}, "give prices, returns or simple_returns"),
        ({"prices": PRICES.to_numpy()}, "as a DataFrame with a row for each date"),
        ({"prices": PRICES.T}, "as a DataFrame with a row for each date"),
        ({"prices": PRICES.reset_index(drop=True)}, "the row 0, which is not a date"),
        ({"prices": PRICES.reset_index()}, "set_index"),
        ({"prices": PRICES.stack().rename("close")}, "unstack"),
        ({"prices": PRICES.set_axis(DAYS.strftime("%d/%m/%Y"))}, "'04/01/2021', which is not a"),
        ({"prices": PRICES.set_axis([pd.NaT, *DAYS[1:]])}, "NaT, which is not a date"),
        ({"prices": PRICES.set_axis(HOURS)}, "several rows a day"),
        ({"prices": PRICES.tz_localize("Asia/Tokyo").tz_convert("UTC")}, "may be a day early"),
        ({"prices": pd.concat([PRICES, PRICES[-1:] + 1])}, "A has different values on 2021-05-21"),
        ({"prices": PRICES.assign(C="text")}, "C of prices holds something other than numbers"),
        ({"prices": changed([5], np.inf)}, "infinite"),
        ({"prices": PRICES.set_axis(["A", "B", "A"], axis=1)}, "several columns for A"),
        ({"prices": PRICES, "returns": RETURNS[["B"]]}, "several columns for B"),
        ({"prices": PRICES.rename(columns={"C": "x\ny"})}, "cannot name an instrument"),
        ({"prices": PRICES[-30:], "models": "hs"}, "longer history; hs: too little history"),
        ({"prices": changed(slice(-3, None), np.nan)}, "date the holdings earlier"),
        ({"prices": RETURNS}, "A looks like returns, not prices"),
        ({"returns": PRICES}, "A looks like prices"),
        ({"returns": PRICES / 1000}, "A looks like prices"),
        ({"simple_returns": RETURNS + 1}, "or 1 plus a return"),
        ({"simple_returns": RETURNS * 100}, "divide them by 100"),
        ({"returns": RETURNS, "instruments": {"A": {"changes": "absolute"}}}, "its levels"),
        ({"returns": RETURNS, "quantities": {"C": 5}}, "C has no price.*not only returns"),
        ({"positions": None}, "nothing is held"),
        ({"positions": [1, 2, 3]}, "for an array"),
        ({"positions": {"AA": 1}}, "no prices or returns for AA.*did you mean A"),
        ({"prices": PRICES.assign(A=np.nan)}, "no prices or returns for A"),
        ({"portfolios": {"x": {"positions": {"Z": 1}}}}, "no prices or returns for Z"),
        ({"positions": {"A": np.nan}}, r"positions\[A\] is NaN"),
        ({"positions": pd.DataFrame({"A": [1, None]}, DAYS[:2])}, r"\[A, 2021-01-05\] is NaN"),
        ({"positions": pd.Series({"A": None}, dtype="Int64")}, "is NaN"),
        ({"positions": {"A": np.inf}}, "not a finite number"),
        ({"positions": {"A": 1e19}}, "the book 'book'"),
        ({"positions": pd.Series([1.0], [np.nan])}, "has no name"),
        ({"positions": LOTS}, "set_index"),
        ({"quantities": pd.DataFrame({"Quantity": BOOK, "Price": BOOK})}, "column 'Quantity'"),
        ({"positions": LOTS.set_index("instrument")["amount"]}, "given twice"),
        ({"positions": pd.DataFrame({"A": [1, 2]}, DAYS[[0, 0]])}, "given twice"),
        ({"positions": pd.Series([1, 2], DAYS[:2])}, "needs an instrument"),
        ({"positions": {"x": BOOK, "y": BOOK, "C": 1}}, "is in no portfolio"),
        ({"positions": {"x": {}}}, "is empty"),
        ({"positions": {"2022-01-03": BOOK, "2022-01-04": BOOK}}, "after the last close"),
        ({"portfolios": {"x": {}, "y": {}}}, "say which of x, y"),
        ({"portfolios": {"limit": 5}}, "settings by name"),
        ({"portfolios": {"x": {"limt": 5}}}, "did you mean limit"),
        ({"instruments": {"AA": {"multiplier": 50}}}, "match no column"),
        ({"instruments": {"A": {"currency": "GBP"}}}, "no rate from GBP to USD"),
        ({"scenarios": {"A": -0.1}}, "neither shocks nor a period"),
        ({"scenarios": {"fall": {"A": -10}}}, "write a fall of 10% as -0.1"),
        ({"scenarios": {"fall": {"Z": -0.1}}}, "matches no instrument"),
        ({"scenarios": {"fall": {"A": np.nan}}}, "finite"),
        ({"models": "garch-normal"}, "choose from multiscale, hs"),
        ({"confidence": 99}, "write 99% as 0.99"),
    ],
)
def test_a_mistake_gets_its_remedy(given, message):
    with pytest.raises(UserError, match=message):
        run(given)


@pytest.mark.parametrize(
    ("given", "messages"),
    [
        (
            {"prices": pd.concat([PRICES, PRICES[:1]]).assign(D=np.nan)},
            ["out of order", "repeat a date", "no values, and are left out: D"],
        ),
        ({"prices": PRICES.asfreq("D").ffill()}, ["[Ff]ill"]),
        ({"prices": changed(slice(40, 60), np.nan)}, ["A has a gap"]),
        (
            {"prices": changed(slice(-3, None), np.nan), "positions": BOOK},
            [r"end before .* A \(2021-05-18\)"],
        ),
        ({"prices": changed(slice(None, 80), np.nan)}, ["cautious default: A"]),
        (
            {
                "positions": {"x": LAST_BOOK, "y": LAST_BOOK},
                "portfolios": {"x": {"currency": "EUR"}},
            },
            ["read in a different one.*: A, B"],
        ),
        ({"prices": changed([50], 1e4)}, ["check for a split"]),
        ({"simple_returns": changed([50], np.nan).pct_change(fill_method=None)}, ["holiday.*: A$"]),
        ({"returns": np.log(PRICES.asfreq("D")).diff().dropna()}, ["or weekend"]),
        (
            {
                "positions": {"uk": {"2021-05-20T15:00Z": BOOK, "2022-01-03T15:00Z": BOOK}},
                "portfolios": {"UK": {"limit": 5}},
                "scenarios": {"old": "2008-09-12/2008-10-10", "rise": {"A": 10}},
                "models": ["hs", "ewma-normal"],
            },
            ["in UTC", "after the last close", "by 1000%", "UK has no", "hs has no", "not cover"],
        ),
    ],
)
def test_doubtful_data_is_warned_of_and_shown(given, messages):
    with pytest.warns(UserWarning, match=messages[0]):
        found = run(given)
    for message in messages:
        assert pd.Series(found.warnings).str.contains(message).any(), message
    assert all(each in repr(found) for each in found.warnings)


def test_a_proxy_stands_in_for_a_position_without_a_column():
    with pytest.warns(UserWarning, match="rests on proxies"):
        found = run({"positions": {DAYS[-1]: {"IPO": 100}}, "instruments": {"IPO": {"proxy": "A"}}})
    direct = run({"positions": {DAYS[-1]: {"a": 100}}})
    assert found.summary["var"].item() == pytest.approx(direct.summary["var"].item())


def test_a_configuration_file_is_added_to(tmp_path):
    (config := tmp_path / "risk.toml").write_text(
        '[portfolios.uk]\ncurrency = "GBP"\nlimit = 10\npositions = { A = 1000 }\n'
        "[scenarios.fall]\nshocks = { A = -0.1 }"
    )
    found = quick(PRICES, config=config, currency="EUR", portfolios={"uk": {"es_limit": 900}})
    assert found.limits[["currency", "limit", "state"]].to_numpy().tolist() == [
        ["GBP", 10, "breach"],
        ["GBP", 900, "ok"],
    ]
    assert found.stress["pnl"].item() == pytest.approx(-100)
    with pytest.raises(UserError, match="also has a scenario fall"):
        quick(PRICES, config=config, scenarios={"fall": {"B": -0.1}})
