"""How often each test rejects a correct model at 5%, in years of 250 days."""

import numpy as np
from scipy.stats import norm

from varstream.validation.backtests.all_tests import TESTS, score
from varstream.validation.forecast_series import History, pair
from varstream.validation.periods import WHOLE


def correct_years(years, confidence):
    """Return the scores of a normal GARCH's own VaR and ES."""
    returns = np.random.default_rng(3).standard_normal((250, years))
    volatility = np.ones((251, years))
    for day, today in enumerate(returns):
        today *= volatility[day]
        volatility[day + 1] = np.sqrt(0.05 + 0.1 * today**2 + 0.85 * volatility[day] ** 2)
    var = norm.ppf(confidence)
    es, rows = norm.pdf(var) / (1 - confidence), []
    for year, scale in zip(returns.T, volatility[:-1].T, strict=True):
        history = History("A", "pnl", np.arange(250), year)
        rows.append(score(pair(history, "true", confidence, 1, var * scale, es * scale), WHOLE))
    return rows


def rejections(rows, field):
    return sum(row[field] is not None and row[field] <= 0.05 for row in rows)


def tables(years=4000):
    samples = [correct_years(years, confidence) for confidence in (0.99, 0.975)]
    rows = [
        [
            title,
            *(
                f"{100 * rejections(each, name + ending) / years:.1f}"
                for each in samples
                for ending in ("_finite_p", "_p")
            ),
        ]
        for name, title in TESTS.items()
    ]
    header = [f"{level}, {kind}" for level in ("99%", "97.5%") for kind in ("finite", "asymptotic")]
    yield f"Rejections of a correct model in {years:,} years", ["Percent", *header], rows
