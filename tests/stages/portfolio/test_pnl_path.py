"""The stored path of a book's P&L during a day."""

import numpy as np

from tests.harness.steps import write
from varstream.stages.portfolio.pnl_path import MOST_POINTS, PnlPath


def saved(path, tables):
    """Return the bytes that a commit sends."""
    writes = {}
    path.save(writes, "desk")
    write({"paths": writes}, tables)
    return len(writes.get("desk", b""))


def test_a_long_day_stays_small_keeps_its_extremes_and_is_the_same_after_restarts():
    pnl = np.random.default_rng(0).normal(size=20_000).cumsum().tolist()
    whole, restarted, tables, sent = PnlPath(), PnlPath(), {}, 0
    for time, value in enumerate(pnl):
        whole.add(1, time, value)
        restarted.add(1, time, value)
        if time % 7 == 0:
            sent += saved(restarted, tables)
            assert len(tables["paths"]["desk"]) <= 8 + 16 * MOST_POINTS
        if time % 91 == 0:
            restarted = PnlPath(tables["paths"]["desk"])
    points = whole.points()
    assert restarted.points() == points == sorted(points)
    assert all(pnl[time] == value for time, value in points)
    times = [time for time, _ in points]
    assert {0, len(pnl) - 1, np.argmin(pnl), np.argmax(pnl)} <= set(times)
    assert np.diff(times).max() < len(pnl) / 30
    assert sent < 40 * len(pnl)


def test_a_time_that_is_valued_again_is_replaced_and_a_new_day_starts_afresh():
    path, tables = PnlPath(), {}
    for point in (1, 10, 1.0), (1, 20, 2.0), (1, 20, 3.0):
        path.add(*point)
        saved(path, tables)
    path.add(1, 20, 3.0)
    assert saved(path, tables) == 0
    assert PnlPath(tables["paths"]["desk"]).points() == [(10, 1.0), (20, 3.0)]
    path.add(2, 30, 4.0)
    saved(path, tables)
    stored = PnlPath(tables["paths"]["desk"])
    assert (stored.day, stored.points()) == (2, [(30, 4.0)])
