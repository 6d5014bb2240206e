"""A small simulated market, and a quick way to run books on it."""

import numpy as np
import pandas as pd

from tests.harness.histories import garch_returns
from varstream.analysis import portfolio_risk


def market(days, names=("A", "B", "C")):
    common = garch_returns(days, seed=99)
    moves = {name: garch_returns(days, seed=n) + common / 2 for n, name in enumerate(names)}
    return 100 * np.exp(pd.DataFrame(moves, pd.bdate_range("2021-01-04", periods=days)).cumsum())


PRICES = market(100)
BOOK = {"A": 1000.0, "B": -400.0}


def quick(*arguments, **keywords):
    keywords = {"models": "ewma-normal", "confidence": 0.99, "horizon": 1} | keywords
    return portfolio_risk(*arguments, **keywords)
