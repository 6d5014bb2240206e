"""The claims of docs/models.md about twelve real series. `make test-models` runs these."""

import json
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.harness.models import forecast, walk
from tests.harness.peers import arch_fit, build

pytestmark = [pytest.mark.reference, pytest.mark.thorough]
FILES = "indices.csv", "fx_per_usd.csv", "wti.csv"
VOLATILITIES = [
    *((name, {"p": p, "q": q}) for name in ("garch", "gjr") for p, q in product((1, 2), (1, 2))),
    ("figarch", {}),
    ("ewmafit", {}),
]


def series(folder):
    for file in FILES:
        for name, prices in pd.read_csv(folder / file, index_col=0).items():
            yield name, np.log(prices[prices > 0]).diff().dropna()


def test_blend_keeps_its_promise_on_twelve_series(reference_data):
    files = [reference_data / file for file in FILES]
    command = [sys.executable, "-m", "varstream", "league", *files, "--model", "blend", "--json"]
    blend, _ = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (blend["model"], blend["instruments"], blend["red"]) == ("blend", 12, 0)
    assert 0.009 < blend["hit_rate"] < 0.011
    assert blend["check_loss"] < 0.96


def test_blend_has_half_of_riskmetrics_exceptions_in_the_financial_crisis(reference_data):
    returns, exceptions = dict(series(reference_data))["SPX"][:"2009-07-01"], {}
    for name in ("blend", "ewma-normal"):
        model, days = build(name), len(returns["2007-07-18":])
        states = walk(model, returns.to_numpy())[-days - 1 : -1]
        var = np.array([forecast(model, state, 1).var[0] for state in states])
        exceptions[name] = int((returns.to_numpy()[-days:] < -var).sum())
    assert 2 * exceptions["blend"] <= exceptions["ewma-normal"] == 16


@pytest.mark.parametrize(("volatility", "orders"), VOLATILITIES, ids=str)
@pytest.mark.parametrize("tail", ["normal", "t", "skewt"])
def test_no_fit_is_worse_than_archs(reference_data, volatility, orders, tail):
    name, means = f"{volatility}-{tail}", ("zero", "constant", "ar1")
    for index, (label, changes) in enumerate(series(reference_data)):
        returns, specification = 100 * changes.to_numpy()[-2500:], {"mean": means[index % 3]}
        estimate = build(name, **specification, **orders).estimate(returns)
        peer = arch_fit(name, returns, estimate, **specification, **orders)
        assert estimate.log_likelihood > peer.loglikelihood - 1e-4, label
