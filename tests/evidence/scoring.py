"""Reading the series, and pooling their scores."""

import numpy as np

from varstream.cli.offline.daily_returns import daily_history
from varstream.files.contents import read_contents
from varstream.files.options import ReadOptions
from varstream.models.multiscale.training import Series
from varstream.models.ranges import usable_ranges
from varstream.stages.config.risk import RiskConfig

SKIPPED = 500
"""As in `varstream league`."""


def histories(folder, *names):
    contents = read_contents([folder / f"{name}.csv" for name in names], ReadOptions("price"))
    return [daily_history(each, RiskConfig()) for each in contents.series()]


def for_training(history):
    ranges = 0 * history.returns if history.ranges is None else history.ranges
    return Series(history.returns, usable_ranges(history.returns, ranges, 0.4))


def check_loss(losses, var, confidence):
    return np.mean((losses - var) * (confidence - (losses <= var)))


def pooled(tracks, yardsticks):
    """Return the relative check loss, the hit rate, the share of red days and loss over ES."""
    ratios, hits, red, beyond = [], [], [], []
    for whole, yardstick in zip(tracks, yardsticks, strict=True):
        track = whole.only(whole.ends - whole.horizon + 1 >= SKIPPED)
        usual = yardstick.var[np.isin(yardstick.ends, track.ends)]
        own, other = (check_loss(-track.realized, v, track.confidence) for v in (track.var, usual))
        ratios.append(own / other)
        hits += [track.hits]
        red += [np.convolve(track.hits, np.ones(250), "valid") >= 10]
        beyond += [-track.realized[track.hits] / track.es[track.hits]]
    basel = (track.horizon, track.confidence) == (1, 0.99)
    return [
        f"{np.mean(ratios):.3f}",
        f"{np.concatenate(hits).mean():.2%}",
        f"{np.concatenate(red).mean():.2%}" if basel else "",
        f"{np.concatenate(beyond).mean():.2f}",
    ]
