"""A firm of three levels and three currencies, in shares and futures, and its value in pandas."""

import numpy as np
import pandas as pd

from tests.harness.histories import day, garch_returns

DAYS = 130
_FIRST_PRICES = {"VOD": 120, "SAP": 95, "IBM": 140, "ES": 4000, "CABLE": 1.3, "USDEUR=X": 0.9}
CLOSES = pd.DataFrame(
    {
        name: (price * np.exp(garch_returns(DAYS, seed).cumsum())).round(5)
        for seed, (name, price) in enumerate(_FIRST_PRICES.items())
    },
    index=[day(number) for number in range(DAYS)],
)
CLOSES.loc[day(100), "VOD"] = CLOSES.loc[day(110), "CABLE"] = np.nan
NAMES = list(CLOSES)
INSTRUMENTS = {
    "VOD": {"currency": "GBP", "multiplier": 0.01},
    "SAP": {"currency": "EUR"},
    "IBM": {"currency": "USD"},
    "ES": {"currency": "USD", "multiplier": 50},
    "CABLE": {"pair": "GBP/USD"},
}
_TREE = {
    "firm": {"currency": "USD"},
    "europe": {"currency": "EUR", "parent": "firm"},
    "uk": {"currency": "GBP", "parent": "europe", "quantities": {"VOD": 500_000, "SAP": -4000}},
    "de": {"currency": "EUR", "parent": "europe", "quantities": {"SAP": 9000, "ES": -2}},
    "us": {"currency": "USD", "parent": "firm", "quantities": {"IBM": 7000, "ES": 3}},
}
MODELS = ["multiscale", "hs", "ewma-fhs", "ewma-normal"]


def config(**more):
    """`more` has further settings of some portfolios."""
    return {
        "models": ["ewma-normal"],
        "horizon": [1],
        "calibration": {"first": 90},
        "universes": {"all": {"instruments": NAMES}},
        "instruments": INSTRUMENTS,
        "portfolios": {
            name: _TREE.get(name, {}) | {"models": MODELS} | more.get(name, {})
            for name in _TREE | more
        },
    }


def closes(prices=CLOSES):
    return [
        {"instrument": name, "date": date, "price": price}
        for (date, name), price in prices.stack().dropna().items()
    ]


def intraday_prices(times, seed=0, number=DAYS):
    moves = np.random.default_rng(seed).normal(0, 0.002, (times, len(NAMES))).cumsum(axis=0)
    index = [f"{day(number)}T{9 + n // 60:02}:{n % 60:02}:00Z" for n in range(times)]
    return pd.DataFrame((CLOSES.iloc[-1].to_numpy() * np.exp(moves)).round(5), index, NAMES)


def bars(prices):
    return [
        {"instrument": name, "time": time, "price": price}
        for (time, name), price in prices.stack().dropna().items()
    ]


def value(name, prices):
    """Return a portfolio's value in its own currency, for each row of prices."""
    prices = prices.ffill()
    dollars = {"USD": 1, "GBP": prices["CABLE"], "EUR": 1 / prices["USDEUR=X"]}

    def in_dollars(book):
        own = (
            count * prices[held] * terms.get("multiplier", 1) * dollars[terms["currency"]]
            for held, count in _TREE[book].get("quantities", {}).items()
            for terms in [INSTRUMENTS[held]]
        )
        children = (child for child, each in _TREE.items() if each.get("parent") == book)
        return sum(own) + sum(map(in_dollars, children))

    return in_dollars(name) / dollars[_TREE[name]["currency"]]


def live_pnl(name, prices):
    values = value(name, pd.concat([CLOSES, prices]))
    return values.iloc[DAYS:] - values.iloc[DAYS - 1]
