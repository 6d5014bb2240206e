"""Books with one thing wrong with each, whose figures can be worked out by hand.

`calm` moves 1% every day, so that is its EWMA volatility. `wild` ends with twelve losses, each a
fifth larger than the last, and so each an exception. `frozen` stands still for its last 8 closes.
"""

import datetime as dt
import math

from scipy.stats import norm

ODD = 'EMEA\\Rates "A" (1+1).* `$1` {x}/€\'s'
MEMBERS = ["calm", "wild", "frozen"]
DAYS = 104
MOVE = -0.005
"""The log return of every member's bar today."""
VAR, ES = 0.01 * norm.ppf(0.99), norm.pdf(norm.ppf(0.99))
"""For one unit of money in `calm`."""
SHOCKS = {"dip": -0.02, "crash": -0.1}
PORTFOLIOS = {
    "firm": {"limit": 1e6},
    ODD: {
        "parent": "firm",
        "positions": {"calm": 1e6},
        "limit": 20_000,
        "es_limit": 100_000,
        "loss_limit": 50_000,
        "stress_limit": 500_000,
    },
    "near": {"parent": "firm", "positions": {"calm": 2e6}, "limit": 54_000},
    "idle": {"parent": "firm", "positions": {"calm": 1e5}},
    "red": {"currency": "EUR", "positions": {"wild": 1e6}},
    "unpriced": {"quantities": {"calm": 10}, "positions": {"calm": 1e3}, "limit": 1e6},
    "stuck": {"currency": "JPY", "positions": {"frozen": 1e8}},
}
FLAGS = {
    ODD: {"breach"},
    "unpriced": {"unchecked", "data_warning"},
    "near": {"warning"},
    "red": {"red_zone"},
    "stuck": {"data_warning"},
    "firm": set(),
    "idle": set(),
}
"""Gravest first."""


def config(portfolios=PORTFOLIOS):
    method = {"models": ["ewma-normal"], "conversion": "linear"}
    return {
        "models": ["ewma-normal"],
        "horizon": [1],
        "universes": {"all": {"instruments": MEMBERS}},
        "portfolios": {name: method | own for name, own in portfolios.items()},
        "scenarios": {name: {"shocks": {"calm": shock}} for name, shock in SHOCKS.items()},
    }


def closes(last):
    for day in range(DAYS):
        usual = 0.01 * (-1) ** day
        wild = -0.04 * 1.2 ** ((day - 80) / 2) if day >= 80 and day % 2 == 0 else usual
        moves = usual, wild, 0.0 if day >= DAYS - 8 else usual
        date = last - dt.timedelta(days=DAYS - 1 - day)
        for name, move in zip(MEMBERS, moves, strict=True):
            yield {"instrument": name, "date": date.isoformat(), "log_return": move}


def bars(time):
    return [{"instrument": name, "time": time.isoformat(), "log_return": MOVE} for name in MEMBERS]


def in_scenario(amount, name):
    """With linear conversion, an amount gains its log return."""
    return amount * math.log1p(SHOCKS[name])
