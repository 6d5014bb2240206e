"""Instruments whose zones are known by construction, for the tests of the page and its API.

Each moves 1% a day, up and down in turn, but for losses 15 days apart. EWMA's volatility before a
loss of 6% is at most 1.6%, so that is a hit at any confidence here. Before one of 2.25% it is at
most 1.09%, so that is a hit at 97.5% and none at 99%. Yellow and red begin at 5 and 10 exceptions
at 99% (Basel Committee, 1996), and at 11 and 17 at 97.5%.
"""

import numpy as np

from tests.harness.histories import closes, encode
from varstream.messages.topics import Topic

DAYS = 340
ODD_NAMES = [
    "<script>window.ran=1</script>",
    '<img src=x onerror="window.ran=1">',
    'it\'s "quoted"',
    "EUR/USD",
    "a/../b",
    "{a}:{b}",
    ".",
    "..",
    "-",
    "50% a+b?c=d&e#f",
    "%2F",
    "Газпром",
    "日経225",
]


def moves(losses=0, size=0.06):
    returns = np.resize([0.01, -0.01], DAYS)
    returns[loss_days(losses)] = -size
    return returns


def loss_days(losses):
    return list(range(150, 150 + 15 * losses, 15))


RETURNS = {
    "RED": moves(12),
    "YELLOW": moves(7),
    "MILD": moves(11, 0.0225),
    "CALM": moves(),
    "MIRROR": -moves(),
    "YOUNG": moves()[:10],
    **{name: moves()[:80] for name in ODD_NAMES},
}
PAIR = ["CALM", "MIRROR"]
MAJORS = ["RED", "YELLOW", "MILD", "CALM", "MIRROR"]


def send(deployment, returns, first=0):
    messages = [close for name in returns for close in closes(returns[name], name, first=first)]
    deployment.send(Topic.RETURNS, map(encode, messages))
    deployment.catch_up()


def ewma_covariance(returns, decay=0.94):
    """RiskMetrics' recursion, unrolled into weights; `returns` has a row for each instrument."""
    returns = np.atleast_2d(returns)
    weights = (1 - decay) * decay ** np.arange(returns.shape[1])[::-1]
    weights[0] /= 1 - decay
    return (returns * weights) @ returns.T


def ewma_correlation(returns):
    covariance = ewma_covariance(returns)
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
