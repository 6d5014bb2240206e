"""Halbleib and Pohlmeier (2012), Table 3, with the S&P 500 for their three equal-weight indices.

Samples start in 2001. Weights are fitted to the last 250 days' forecasts, out of sample from
18 July 2008. All is fitted again every 5 days, where they do so daily.
"""

from tests.papers.prices import log_returns
from varstream.offline.replay import replay
from varstream.stages.config.risk import RiskConfig
from varstream.validation.assessment import Assessment
from varstream.validation.forecast_series import History
from varstream.validation.periods import read_periods

PERIOD = "2008-07-18:2009-07-01"
# Their rates for CCOM and CQOM on large stocks, with samples from 2001.
PUBLISHED = {
    ("garch-normal", "garch-t"): (2.4, 2.0),
    ("ewmafit-normal", "ewmafit-t"): (0.4, 1.6),
    ("ewma-normal", "ewma-t"): (0.4, 1.6),
    ("garch-normal", "ewma-normal"): (1.6, 1.6),
    ("garch-t", "ewma-t"): (2.4, 2.0),
}
METHODS = ("ccom", "cqom")


def assess(folder):
    returns = log_returns(folder / "indices.csv", "SPX")["2001":"2009-07-01"]
    history = History(
        "SPX", "log_return", returns.index.to_numpy("M8[D]"), returns.to_numpy(copy=True)
    )
    combinations = {
        " ".join((method, *members)): {"model": method, "members": list(members), "window": 250}
        for members in PUBLISHED
        for method in METHODS
    }
    config = RiskConfig(
        models=[*{member: None for members in PUBLISHED for member in members}, *combinations],
        confidence=[0.99],
        horizon=[1],
        calibration={"first": len(returns[:"2007-07-17"]), "every": 5, "window": "expanding"},
        parameters=combinations | {name: {"mean": "ar1"} for name in ("garch-normal", "garch-t")},
    )
    (tracks,) = replay([history], config)
    return Assessment(tracks, read_periods([PERIOD]))


def tables(folder):
    found, rows = assess(folder), []
    rates = {row["model"]: 100 * row["hit_rate"] for row in found.scores}
    losses = {row["model"]: row["check_loss"] for row in found.ranking}
    for members, published in PUBLISHED.items():
        names, best = [" ".join((m, *members)) for m in METHODS], min(map(losses.get, members))
        rows.append(
            [
                ", ".join(f"`{member}`" for member in members),
                ", ".join(f"{rates[member]:.2f}" for member in members),
                *(f"{rates[n]:.2f} ({p:.2f})" for n, p in zip(names, published, strict=True)),
                ", ".join(f"{losses[name] / best:.2f}" for name in names),
            ]
        )
    header = ["Parts", "Their hits, %", "CCOM", "CQOM", "Check loss over the better part's"]
    yield f"Halbleib, Table 3, {found.ranking[0]['days']} days", header, rows
