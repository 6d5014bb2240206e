"""Pojarliev and Polasek, Tables 2 and 3, with the S&P 500 for the MSCI North America.

The FTSE 100 stands in for the MSCI Europe. BEKK is fitted every 10 days, the others daily.
"""

import numpy as np
from scipy.stats import norm

from tests.papers.prices import log_returns
from varstream.models.multivariate.bekk import Bekk21
from varstream.offline.replay import replay
from varstream.stages.config.risk import RiskConfig
from varstream.validation.assessment import Assessment
from varstream.validation.forecast_series import History, pair
from varstream.validation.periods import WHOLE

FIRST, LAST, WINDOW = "1998-05-25", "2000-04-03", 800
# The slope, its t and R^2; the rate of failures; whether LR_uc, LR_ind and LR_cc accept.
PUBLISHED = {
    "sma-normal": (-1.134, -1.47, 0.004, 8.02, "-+-"),
    "ewma-normal": (0.575, 3.52, 0.025, 6.38, "+++"),
    "garch-normal": (0.571, 3.98, 0.032, 6.99, "+++"),
    "gjr-normal": (0.593, 5.45, 0.058, 7.20, "-++"),
    "bekk21": (1.034, 5.83, 0.062, 6.17, "+++"),
}


def bekk_volatility(returns):
    volatility = np.full(len(returns), np.nan)
    for day in range(WINDOW, len(returns)):
        if (day - WINDOW) % 10 == 0:
            model = Bekk21(returns[day - WINDOW : day])
        volatility[day] = np.sqrt(model.matrix(np.array([0])).item())
        model.update(returns[day])
    return volatility


def assess(folder):
    returns = log_returns(folder / "indices.csv", "SPX")[:LAST]
    returns = returns.iloc[len(returns[:FIRST]) - WINDOW :]
    history = History(
        "SPX", "log_return", returns.index.to_numpy("M8[D]"), returns.to_numpy(copy=True)
    )
    config = RiskConfig(
        models=list(PUBLISHED)[:-1],
        confidence=[0.95],
        horizon=[1],
        calibration={"first": WINDOW, "every": 1, "window": WINDOW},
        parameters={name: {"mean": "constant"} for name in ("garch-normal", "gjr-normal")},
    )
    (tracks,) = replay([history], config)
    europe = log_returns(folder / "indices.csv", "FTSE").cumsum().asof(returns.index).diff()
    volatility = bekk_volatility(np.column_stack([returns, europe]))
    tracks.append(pair(history, "bekk21", 0.95, 1, norm.ppf(0.95) * volatility, None, volatility))
    return Assessment([track.only(track.ends >= WINDOW) for track in tracks], [WHOLE])


def tables(folder):
    found, rows = assess(folder), []
    for model, (slope, slope_t, r_squared, rate, signs) in PUBLISHED.items():
        score, ranked = (
            next(r for r in t if r["model"] == model) for t in found.summary().values()
        )
        tests = ("kupiec_p", "independence_p", "conditional_p")
        accepted = "".join("+" if score[test] > 0.05 else "-" for test in tests)
        rows.append(
            [
                f"`{model}`",
                f"{ranked['slope']:.3f} ({slope:.3f})",
                f"{ranked['slope_t']:.2f} ({slope_t:.2f})",
                f"{ranked['r_squared']:.3f} ({r_squared:.3f})",
                f"{100 * score['hit_rate']:.2f} ({rate:.2f})",
                f"`{accepted}` (`{signs}`)",
            ]
        )
    header = ["Model", "Slope", "Its t", "R²", "Failures, %", "LR_uc, LR_ind, LR_cc"]
    yield f"Pojarliev, Tables 2 and 3, {found.scores[0]['days']} days", header, rows
