"""The Python functions' handling of what people pass them."""

import numpy as np
import pandas as pd
import pytest

from varstream.analysis import UserError, backtest, decay, diagnose, evaluate

DAYS = pd.date_range("2008-08-29", periods=6, tz="Asia/Tokyo")
FRAME = pd.DataFrame({"pnl": [-3, 1, -3, -3, 0, 1], "a": -2.0, "b": [2, 4, 2, 4, 2, 4]}, DAYS)


def test_a_frame_gives_names_dates_and_periods():
    found = evaluate(FRAME.pnl, FRAME[["a", "b"]], periods=["all", "crash"])
    counts = [(row["period"], row["model"], row["days"], row["exceptions"]) for row in found.scores]
    assert counts == [
        ("all", "a", 6, 3),
        ("all", "b", 6, 2),
        ("crash", "a", 3, 1),
        ("crash", "b", 3, 0),
    ]
    assert found.exceptions[0]["date"] == "2008-08-29"
    assert "a fails: it understates risk" in repr(found)


def test_a_lag_pairs_each_var_with_the_next_row():
    found = evaluate(FRAME.pnl, FRAME.b, lag=1)
    assert [row["date"] for row in found.exceptions] == ["2008-09-01"]
    assert "the VaR in the row of 2008-08-29 is paired with the P&L of 2008-08-30" in repr(found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate(FRAME.pnl, FRAME.a[::-1]), "different rows"),
        (lambda: evaluate([1, 2], [1]), "different rows"),
        (lambda: evaluate(FRAME.pnl[::-1], np.ones(6)), "oldest first"),
        (lambda: evaluate([1, 2], [1, -1]), "--sign positive"),
        (lambda: evaluate([1, 2], [1, np.inf]), "infinite"),
        (lambda: evaluate([1, 2], ["x", "y"]), "other than numbers"),
        (lambda: evaluate([1, 2], [1, 1], confidence=99), "write 99% as 0.99"),
        (lambda: evaluate([1, 2], [1, 1], periods="crash"), "needs dates"),
        (lambda: evaluate([], []), "no VaR with a P&L"),
        (lambda: backtest(np.arange(100, 400)), "looks like prices"),
        (lambda: backtest([0.01, -0.01], models="ewma-normal"), "longer history"),
        (lambda: decay(np.zeros(200)), "does not move"),
        (lambda: decay(np.zeros(200), loss="cubed"), "give squared or check"),
        (lambda: diagnose(np.zeros(200)), "same return every day"),
    ],
)
def test_a_mistake_gets_its_cure(call, message):
    with pytest.raises(UserError, match=message):
        call()
