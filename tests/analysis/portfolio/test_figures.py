"""The figures, against numpy alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.analysis.portfolio.market import market, quick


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
    found = quick(simple_returns=changes, positions={changes.index[-1]: book}, models="hs")
    expected = np.quantile(-(changes[1:] @ book), 0.99, method="inverted_cdf")
    assert found.summary.loc["book", "var"] == pytest.approx(expected)
