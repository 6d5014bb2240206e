"""A day's update of the EWMA covariance, without encoding, beside one BLAS rank-one update.

The peer is `dspr` or `dsyr`, whichever is faster, in place and on one thread. It makes no pass to
decay the matrix: each day's weight grows instead, and the sum is scaled after the clock has
stopped. A run is 100 days, and the matrices must agree after the last run.
"""

from statistics import median

import numpy as np
from scipy.linalg import blas

from tests.benchmarks.bench import Timed
from tests.benchmarks.checks import require
from tests.benchmarks.market import Market
from tests.benchmarks.peers.job import DECAY
from tests.benchmarks.table import Row, seconds
from varstream.models.multivariate.ewma_covariance import EwmaCovariance

_DAYS = 100


def measure(bench):
    for members in (480, 2000):
        yield _row(bench, bench.scaled(members, least=2))


def _row(bench, members):
    market = Market(members)
    days = [market.returns() for _ in range(_DAYS)]
    weights = [1.0, *((1 - DECAY) / DECAY**day for day in range(1, _DAYS))]
    own = EwmaCovariance.empty(members)
    packed, square = np.zeros(members * (members + 1) // 2), np.zeros((members, members), order="F")

    def update():
        for returns in days:
            own.update(returns, DECAY)

    def dspr():
        for weight, returns in zip(weights, days, strict=True):
            blas.dspr(members, weight, returns, packed, overwrite_ap=True)

    def dsyr():
        for weight, returns in zip(weights, days, strict=True):
            blas.dsyr(weight, returns, a=square, overwrite_a=True)

    def afresh():
        nonlocal own
        own = EwmaCovariance.empty(members)
        own.update(np.full(members, np.nan), DECAY)  # a day with no returns, to touch its memory
        packed[:], square[:] = 0, 0

    _, *figures = bench.interleave(afresh, Timed(update), Timed(dspr), Timed(dsyr))
    ours, of_dspr, of_dsyr = ([each / _DAYS for each in runs] for runs in figures)

    # BLAS holds the upper triangle by columns, which is the lower one by rows.
    lower = np.tril_indices(members)
    expected = own.matrix(np.arange(members))[lower]
    for name, total in (("dspr", packed), ("dsyr", square.T[lower])):
        error = np.abs(total * DECAY ** (_DAYS - 1) - expected).max() / expected.max()
        require(error < 1e-10, f"the matrix differs from {name}'s by {error:.1e} of its largest")
    name, theirs = min(("dspr", of_dspr), ("dsyr", of_dsyr), key=lambda each: median(each[1]))
    work = f"A day's covariance update, {members:,} members"
    return Row(work, seconds, ours, f"BLAS {name}", theirs, at_most=3)
