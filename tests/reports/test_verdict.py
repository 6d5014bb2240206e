"""What the verdict must not leave unsaid."""

import numpy as np

from varstream.analysis import Validation, evaluate
from varstream.validation.assessment import Assessment
from varstream.validation.forecast_series import History, pair
from varstream.validation.periods import WHOLE


def losses_on(days, count):
    return np.where(np.isin(np.arange(count), days), -3.0, 0.5)


def test_a_pass_names_the_measures_that_fail():
    history = History("A", "pnl", np.arange(1000), losses_on(range(50, 1000, 100), 1000))
    tracks = [pair(history, "m", each, 1, np.full(1000, 2.0)) for each in (0.99, 0.95)]
    text = repr(Validation(Assessment(tracks, [WHOLE])))
    assert "m passes the backtest" in text
    assert "However, m fails for 1-day VaR at 95%." in text  # 10 exceptions for 50


def test_exceptions_between_the_tested_windows_are_told():
    pnl = np.where(np.isin(np.arange(109), [9, 10]), -1.5, 0)
    text = repr(evaluate(pnl, np.full(109, 2.0), horizon=10))
    assert "0 exceptions in 10 separate windows" in text
    assert "Of all overlapping windows, 9.00% had one." in text  # those from days 1 to 9


def test_a_short_sample_is_not_left_looking_green():
    """Four exceptions or fewer in 40 days have a binomial probability of 99.995%."""
    text = repr(evaluate(losses_on([5, 15, 25, 35], 40), np.full(40, 2.0)))
    assert "green zone. The zones are for 250 days; for so few, it is red." in text


def test_the_comparison_tells_ties_and_the_days_that_it_rests_on():
    pnl, var, late = losses_on([5], 300), np.full(300, 2.0), np.arange(300) >= 280
    assert "a and b share the lowest check loss" in repr(evaluate(pnl, {"a": var, "b": var}))
    rivals = {"a": var, "b": np.where(late, 1, np.nan)}
    assert "b is the most accurate by check loss on the 20 days" in repr(evaluate(pnl, rivals))
    rivals["a"] = np.where(late, np.nan, 2)
    assert "share no day, so they are not ranked" in repr(evaluate(pnl, rivals))
