import numpy as np
import pandas as pd
import pytest

from varstream.analysis import portfolio_risk


def test_a_rate_with_little_history_counts_as_a_guess():
    returns = np.random.default_rng(0).normal(0, 0.01, (90, 3))
    days = pd.bdate_range("2023-01-02", periods=90)
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), days, ["VOD", "KO", "GBPUSD"])
    prices.iloc[:80, 2] = np.nan
    with pytest.warns(UserWarning, match="25.0% of it rests on .* default: currency:GBP"):
        found = portfolio_risk(
            prices,
            positions=pd.DataFrame({"VOD": 100, "KO": -300}, days[-1:]),
            instruments={"VOD": {"currency": "GBP"}},
            models="ewma-normal",
        )
    assert found.summary["proxied"].tolist() == [0.25]
