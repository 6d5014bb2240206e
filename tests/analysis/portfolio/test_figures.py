"""The figures, against `varstream backtest` and against numpy alone."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.analysis.portfolio.market import market, quick
from varstream.analysis import portfolio_risk

CONFIG = """
[instruments.VOD]
currency = "GBP"
multiplier = 0.01
[instruments.ES]
currency = "USD"
multiplier = 50
[portfolios.firm]
limit = 20_000
stress_limit = 1e6
[portfolios.uk]
parent = "firm"
currency = "GBP"
[portfolios.us]
parent = "firm"
[scenarios.fall]
shocks = { ES = -0.1 }
propagate = true
[scenarios.june]
period = "2021-06-01/2021-07-01"
"""


def test_a_tree_has_the_figures_of_the_command(varstream, tmp_path):
    prices = market(290, ["VOD", "ES", "GBPUSD", "NEW"]) / [1, 1, 75, 1]
    prices.iloc[[50, 120, 270], 0] = prices.iloc[:100, 3] = np.nan
    prices.iloc[200:210, 1] = prices.iloc[199, 1]
    prices.iloc[230, 0] = 0
    dates = prices.index[[0, 150, 289]]
    uk = pd.DataFrame({"VOD": [1e5, 3e5, 2e5]}, dates)
    us = pd.DataFrame({"ES": [-20, 40, 90], "NEW": [0, 500, 700]}, dates)
    rows = pd.concat({"uk": uk.stack(), "us": us.stack()})
    rows = rows[rows != 0].rename_axis(["portfolio", "date", "instrument"]).rename("quantity")
    rows.to_csv(tmp_path / "books.csv")
    prices.rename_axis("date").to_csv(tmp_path / "prices.csv")
    (tmp_path / "risk.toml").write_text(CONFIG)
    flags = "--positions", "books.csv", "--config", "risk.toml", "--horizon", 1, "--json"
    code, printed, _ = varstream("backtest", "prices.csv", "--model", "sma-normal", *flags)
    assert code == 0
    command = json.loads(printed)

    with pytest.warns(UserWarning, match="refused"):
        found = portfolio_risk(
            prices,
            quantities={"uk": uk, "us": us},
            portfolios={
                "firm": {"limit": 20_000, "stress_limit": 1e6},
                "uk": {"parent": "firm", "currency": "GBP"},
                "us": {"parent": "firm"},
            },
            instruments=pd.DataFrame(
                {"currency": ["GBP", "USD"], "multiplier": [0.01, 50]}, ["VOD", "ES"]
            ),
            scenarios={"fall": {"ES": -0.1, "propagate": True}, "june": "2021-06-01/2021-07-01"},
            horizon=1,
        )

    def same(row, message, *fields):
        assert [row[each] for each in fields] == [message[each] for each in fields]

    assert list(found.summary.index) == [each["portfolio"] for each in command["portfolios"]]
    for each in command["portfolios"]:
        name = each["portfolio"]
        same(found.summary.loc[name], each, "currency", "model", "var", "es", "zone")
        same(found.var_change.loc[name], each["var_change"], "change", "positions", "prices")
        same(found.capital.loc[name], each["capital"], "charge", "stressed_var", "frtb_charge")
        assert found.stress.loc[name, "pnl"].tolist() == [one["pnl"] for one in each["stress"]]
    firm = command["portfolios"][0]
    assert found.limits["used"].tolist() == [each["used"] for each in firm["limits"]]
    assert found.summary["component"].tolist()[1:] == [e["component"] for e in firm["children"]]
    scores = [row for row in command["scores"] if row["instrument"].startswith("portfolio:")]
    assert len(scores) == len(found.scores) == 12
    for row in scores:
        key = row["instrument"].removeprefix("portfolio:"), row["model"], row["confidence"]
        same(found.scores.loc[(*key, 1, "all")], row, "days", "exceptions", "kupiec")
        assert found.backtest.loc[key, "exception"].sum() == row["exceptions"]
    assert found.data_quality["summary"].tolist() == [e["summary"] for e in command["data_quality"]]
    assert found.data_quality["problem"].tolist() == ["stale_price"]
    assert found.refused["reason"].tolist() == ["non_positive_price"] * command["refused"] != []


def covariances(returns):
    """RiskMetrics' matrix after each day."""
    found = [np.outer(returns[0], returns[0])]
    for each in returns[1:]:
        found.append(0.94 * found[-1] + 0.06 * np.outer(each, each))
    return np.array(found)


def test_a_linear_book_has_riskmetrics_figures():
    returns, amounts = np.log(market(150)).diff(), np.array([1e6, -4e5, 2e5])
    found = quick(
        returns=returns,
        positions=pd.Series(amounts, returns.columns),
        portfolios={"desk": {"conversion": "linear"}},
    )
    matrices, quantile = covariances(returns.to_numpy()[1:]), norm.ppf(0.99)
    var = quantile * np.sqrt(matrices @ amounts @ amounts)
    assert found.summary.loc["desk", "var"] == pytest.approx(var[-1])
    assert found.summary.loc["desk", "es"] == pytest.approx(
        var[-1] / quantile * norm.pdf(quantile) / 0.01
    )
    components = quantile**2 * amounts * (matrices[-1] @ amounts) / var[-1]
    contributors = found.contributors.loc["desk", "component"]
    assert contributors.tolist() == pytest.approx(sorted(components, reverse=True))
    assert contributors[returns.columns].tolist() == pytest.approx(components)

    days = found.backtest.loc["desk", "ewma-normal", 0.99]
    assert days.index.equals(returns.index[76:])
    assert days["pnl"].tolist() == pytest.approx(returns.to_numpy()[76:] @ amounts)
    assert days["var"].tolist() == pytest.approx(var[74:-1])

    traded = amounts + np.array([-5e5, 0, 0])
    effect = found.what_if(positions={"A": -5e5}).loc["desk"]
    assert effect["var_before"] == pytest.approx(var[-1])
    assert effect["var_after"] == pytest.approx(quantile * np.sqrt(traded @ matrices[-1] @ traded))


def test_foreign_shares_have_their_pnl_and_scenarios_in_the_books_currency():
    prices = market(100, ["VOD", "ES", "GBPUSD"])
    first, last = prices.index[[10, 30]]
    found = quick(
        prices,
        quantities={"VOD": 5000, "ES": -3},
        instruments={"VOD": {"currency": "GBP", "multiplier": 0.01}, "ES": {"multiplier": 50}},
        scenarios={"pound": {"GBPUSD": -0.2}, "winter": (first, last)},
    )
    values = pd.DataFrame({"VOD": 50 * prices.VOD * prices.GBPUSD, "ES": -150 * prices.ES})
    pnl, now = found.backtest["pnl"].droplevel([0, 1, 2]), values.iloc[-1]
    assert len(pnl) > 20
    assert pnl.tolist() == pytest.approx(values.sum(axis=1).diff()[pnl.index].tolist())
    winter = (now * (values.loc[last] / values.loc[first] - 1)).sum()
    assert found.stress["pnl"].tolist() == pytest.approx([-0.2 * now.VOD, winter])
    effect = found.what_if(quantities={"ES": 1}, scenario={"ES": 0.1}).loc["book"]
    asked = effect[["pnl_before:(asked)", "pnl_after:(asked)"]].tolist()
    assert asked == pytest.approx([0.1 * now.ES, 0.1 * now.ES * 2 / 3])


def test_historical_simulation_is_the_quantile_of_the_books_past_pnl():
    changes, book = market(300).pct_change(), pd.Series({"A": 1e6, "B": -4e5, "C": 2e5})
    found = quick(simple_returns=changes, positions=book, models="hs")
    expected = np.quantile(-(changes[1:] @ book), 0.99, method="inverted_cdf")
    assert found.summary.loc["book", "var"] == pytest.approx(expected)
