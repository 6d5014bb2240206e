"""Whether the realized variance of hourly bars adds to their range, as an input.

Each of the three series is scored with weights trained on the other two. A realized volatility
enters just as a range does, and is screened for bad prints in the same way.
"""

import numpy as np
import pandas as pd

from tests.evidence.scoring import SKIPPED, check_loss
from varstream.models.fitting.quantile_regression import regress_through_origin
from varstream.models.multiscale import averages
from varstream.models.multiscale.model import Multiscale, MultiscaleSettings
from varstream.models.ranges import usable_ranges
from varstream.models.settings import ForecastSpec

_INPUTS = {
    "Closes": (),
    "Closes and range": ("range",),
    "Closes and realized variance": ("realized",),
    "All three": ("range", "realized"),
}


def tables(folder):
    prices = pd.read_csv(folder / "hourly_closes.csv", index_col=0, parse_dates=True)
    days = {name: _days(np.log(prices[name].dropna())) for name in prices}
    rows = []
    for title, inputs in _INPUTS.items():
        data = {(name, sign): _terms(days[name], sign, inputs) for name in days for sign in (1, -1)}
        losses = {}
        for name in days:
            others = [own for (other, _), own in data.items() if other != name]
            weights = regress_through_origin(*map(np.concatenate, zip(*others, strict=True)), 0.99)
            for sign in (1, -1):
                loss, terms = data[name, sign]
                losses[name, sign] = check_loss(loss, terms @ weights, 0.99)
        sides = [np.mean([losses[name, sign] for name in days]) for sign in (1, -1)]
        rows.append([title, *(f"{each:.3f}" for each in sides)])
    yield "Hourly bars", ["Inputs", "Long", "Short"], rows


def _days(levels):
    by_day = levels.groupby(levels.index.date)
    realized = np.sqrt((levels.diff() ** 2).groupby(levels.index.date).sum())
    table = {"return": by_day.last().diff(), "range": by_day.max() - by_day.min()}
    return pd.DataFrame(table | {"realized": realized})[1:]


def _terms(days, sign, inputs):
    """Return the next day's losses and what predicts them, in the check loss of `ewma-normal`."""
    settings = MultiscaleSettings() if sign > 0 else MultiscaleSettings().mirrored()
    model, returns = Multiscale(ForecastSpec(), settings), sign * days["return"].to_numpy()
    states = model.states_after(returns, 0 * returns).T
    terms = list(
        averages.one_day_terms(states, averages.leverage(states, settings.leverage), False)
    )
    for name in inputs:
        usable = usable_ranges(returns, days[name].to_numpy().copy(), 0.4)
        terms.append(averages.one_day_terms(model.states_after(returns, usable).T, 0, True)[2])
    ewma = 2.326348 * np.sqrt((days["return"] ** 2).ewm(alpha=0.06, adjust=False).mean().to_numpy())
    losses, before = -returns[SKIPPED:], slice(SKIPPED - 1, -1)
    yardstick = check_loss(losses, ewma[before], 0.99)
    return losses / yardstick, np.array(terms).T[before] / yardstick
