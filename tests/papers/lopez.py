"""Lopez (1998): how often tests and losses tell seven wrong models from the true GARCH."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm, t

from varstream.models.volatility.ewma import smoothed
from varstream.validation.backtests.coverage import coverage
from varstream.validation.backtests.exact import likelihood_ratios
from varstream.validation.hits import Hits, is_hit
from varstream.validation.losses import magnitude_losses

MODELS = ["N(0, 1)", "N(0, 1.5)", "t(6)", "EWMA 0.94", "EWMA 0.99", "GARCH-t(6)", "Historical"]
PUBLISHED = {
    "LR_uc": (52.3, 21.4, 30.5, 5.1, 10.3, 81.7, 23.2),
    "LR_cc": (56.3, 25.4, 38.4, 6.7, 11.9, 91.6, 33.1),
    "Binomial loss": (91.7, 41.3, 18.1, 52.2, 48.9, 0, 38.0),
    "Magnitude loss": (96.5, 56.1, 29.1, 75.3, 69.4, 0, 51.5),
}
YEAR, PAST, BURN_IN = 250, 500, 500


def simulate(runs):
    """Return each run's year of returns, and the VaRs of the true model and the other seven."""
    returns = np.random.default_rng(1998).standard_normal((BURN_IN + PAST + YEAR, runs))
    variances = np.full((len(returns) + 1, runs), 1.5)
    for day, today in enumerate(returns):
        today *= np.sqrt(variances[day])
        variances[day + 1] = 0.075 + 0.10 * today**2 + 0.85 * variances[day]
    returns, true = np.ascontiguousarray(returns.T), np.sqrt(variances[-YEAR - 1 : -1].T)
    normal, student = norm.ppf(0.99), t.ppf(0.99, 6)  # his t(6) is not scaled to unit variance
    constant = [np.full_like(true, var) for var in (normal, normal * 1.5**0.5, student)]
    smooth = [
        normal * np.sqrt([smoothed(run[:-1] ** 2, decay)[-YEAR:] for run in returns])
        for decay in (0.94, 0.99)
    ]
    windows = sliding_window_view(returns[:, BURN_IN:-1], PAST, axis=1)
    historical = np.array([-np.partition(run, 4)[:, 4] for run in windows])
    return returns[:, -YEAR:], [normal * true, *constant, *smooth, student * true, historical]


def percentages(runs):
    """Return his four rows, and how often the exact tests reject; the true model comes first."""
    realized, forecasts = simulate(runs)
    hits = np.array([is_hit(realized, var) for var in forecasts])
    packed = [[Hits.of(run) for run in model.tolist()] for model in hits]
    counts = {(each.exceptions, each.transitions): each for model in packed for each in model}
    figures = {
        key: [
            *(each.statistic for each in coverage(YEAR, *key, 0.99)[::2]),
            *(each.finite_p for each in likelihood_ratios(example, 0.99)[::2]),
        ]
        for key, example in counts.items()
    }
    found = np.array([[figures[e.exceptions, e.transitions] for e in model] for model in packed])
    ratios, exact = found[..., :2], found[..., 2:]
    # His finite-sample critical values are quantiles, at which a year with no exception rejects.
    critical = np.quantile(ratios[0], 0.95, axis=0, method="inverted_cdf")
    magnitudes = np.array([magnitude_losses(realized, var).sum(axis=1) for var in forecasts])
    shares = {
        "LR_uc": (ratios >= critical)[..., 0],
        "LR_cc": (ratios >= critical)[..., 1],
        "Binomial loss": hits.sum(axis=2) > hits[0].sum(axis=1),
        "Magnitude loss": magnitudes > magnitudes[0],
        "Exact LR_uc": exact[..., 0] <= 0.05,
        "Exact LR_cc": exact[..., 1] <= 0.05,
    }
    return {name: 100 * each.mean(axis=1) for name, each in shares.items()}


def tables():
    rows = []
    for name, (true, *wrong) in percentages(4000).items():
        published = [f" ({each:.1f})" for each in PUBLISHED.get(name, ())] or [""] * len(wrong)
        cells = [f"{own:.1f}{theirs}" for own, theirs in zip(wrong, published, strict=True)]
        rows.append([name, f"{true:.1f}" * ("LR" in name), *cells])
    yield "Lopez, 4,000 runs", ["Percent", "True", *MODELS], rows
