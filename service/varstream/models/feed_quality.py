"""Faults of a daily feed that would make a volatility wrong, and what the models take in its place.

| Problem | Is | The models take |
| --- | --- | --- |
| `stale_price` | A run of unchanged closes | Nothing until it moves, then that return for one day |
| `filled_days` | Weekends or holidays that repeat the close before | Nothing on those days |
| `gap` | Many trading days without a close | The return across them, for one day |

A return over n days is divided by the square root of n, as RiskMetrics (1996) scales volatility.
Each close is judged from those before it alone. Days are date ordinals.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Floats, IndexTable, Indices
from varstream.models.jit.decorators import compiled, jitable
from varstream.models.returns import TOTAL_LOSS

STALE_PRICE, FILLED_DAYS, GAP = 1, 2, 4
"""A set of problems is the sum of these."""
PROBLEMS = {STALE_PRICE: "stale_price", FILLED_DAYS: "filled_days", GAP: "gap"}

LAST_DAY, SPACING, USUAL_MOVE, UNCHANGED, UNCHANGED_SHARE = range(5)
SATURDAYS, SUNDAYS, HOLIDAYS, GAP_LEFT = range(5, 9)
"""A feed's state, which is in single precision and starts as zeros:

its last close's day; the fewest trading days between two closes; the running mean of the absolute
returns; the unchanged closes in a row; their running share before those; the filled Saturdays, and
Sundays, in a row; 1 if the last holiday was filled; and the closes for which a gap is still shown.
"""
NEW_FEED = bytes(4 * (GAP_LEFT + 1))
FeedState = NDArray[np.float32]
FeedStates = Annotated[FeedState, 2]

DAYS, STANDING, BEGAN, ENDED = range(4)
"""What is found of a close: the days of price change in its return, and three sets of problems."""

WEEKDAYS = -1
"""In place of a count of trading days, where there is no calendar."""
GAP_REPORTED = 20
"""Closes. By then a day has lost 70% of its weight in RiskMetrics' EWMA."""
_FILLED_WEEKS = 3  # Saturdays and Sundays count apart, since currencies trade on Sundays
_NOISE = 1e-4  # of the usual move; a frozen price may be rounded or converted anew each day
_BY_CHANCE = 1e-6  # a run that is likelier, at the series' own share of zeros, is not stale
_SHARE_DECAY, _MOVE_DECAY = 0.98, 0.94
_JUMP = 12  # usual moves, or about 10 volatilities; beyond it, a peg has broken or a firm failed
_SATURDAY, _SUNDAY = 6, 0  # day 1 is a Monday


class Feed(NamedTuple):
    """Some closes, as `check_feed` found them."""

    returns: Floats
    """With NaN for a filled day, which is as if it had not been sent."""
    findings: IndexTable
    """A row for each close, with the columns `DAYS` to `ENDED`."""
    states: FeedStates
    """After each close."""


def problem_names(problems: int) -> list[str]:
    """
    >>> problem_names(STALE_PRICE + GAP)
    ['stale_price', 'gap']
    """
    return [name for problem, name in PROBLEMS.items() if problems & problem]


def problem_set(names: list[str]) -> int:
    return sum(problem for problem, name in PROBLEMS.items() if name in names) if names else 0


def feed_state(stored: bytes) -> FeedState:
    return np.frombuffer(bytearray(stored), np.float32)


@jitable
def daily_return(realized: float, days: int) -> float:
    """Return what the models take, and the backtest scores, of a return over so many days.

    That is NaN for no days. A total loss has no log return, and counts as its simple one.

    >>> daily_return(-0.12, 16), daily_return(TOTAL_LOSS, 1)
    (-0.03, -1.0)
    """
    if not days:
        return math.nan
    return -1.0 if realized == TOTAL_LOSS else realized / math.sqrt(days)


@compiled
def daily_returns(returns: Floats, days: Indices) -> Floats:
    return np.array([daily_return(returns[close], days[close]) for close in range(len(returns))])


@compiled
def check_feed(
    state: FeedState,
    days: Indices,
    sessions: Indices,
    returns: Floats,
    stale_after: float,
    gap_after: float,
) -> Feed:
    """Take `state` through some closes, in place.

    `sessions` counts the trading days since the close before, or is `WEEKDAYS`. A return may be
    NaN. `stale_after` and `gap_after` are the instrument's settings.
    """
    returns, findings = returns.copy(), np.zeros((len(days), ENDED + 1), np.int64)
    states = np.empty((len(days), len(state)), np.float32)
    for close, day in enumerate(days):
        before, realized, found = _problems(state, stale_after), returns[close], findings[close]
        last_day = int(state[LAST_DAY]) or day - 1
        traded = _weekdays(last_day, day) if sessions[close] == WEEKDAYS else sessions[close]
        if stale_after and not before & STALE_PRICE:
            _note_closed_days(state, last_day, day, traded, _is_unchanged(state, realized))
        if _is_unchanged(state, realized) and not traded and _is_filled(state):
            returns[close] = math.nan
        elif not math.isnan(realized):
            found[DAYS] = _take_return(state, realized, traded, stale_after, gap_after)
            found[BEGAN] = GAP * (state[GAP_LEFT] == GAP_REPORTED)  # also soon after another
        state[LAST_DAY], found[STANDING] = day, _problems(state, stale_after)
        found[BEGAN] |= found[STANDING] & ~before
        found[ENDED], states[close] = before & ~found[STANDING], state
    return Feed(returns, findings, states)


@jitable
def _weekdays(after: int, through: int) -> int:
    return _weekdays_through(through) - _weekdays_through(after)


@jitable
def _weekdays_through(day: int) -> int:
    return 5 * (day // 7) + min(day % 7, 5)


@jitable
def _problems(state: FeedState, stale_after: float) -> int:
    is_stale = _is_stale(state, stale_after)
    return STALE_PRICE * is_stale + FILLED_DAYS * _is_filled(state) + GAP * int(state[GAP_LEFT] > 0)


@jitable
def _is_unchanged(state: FeedState, realized: float) -> bool:
    return bool(abs(realized) <= _NOISE * state[USUAL_MOVE])


@jitable
def _is_stale(state: FeedState, stale_after: float) -> bool:
    run = state[UNCHANGED]
    return bool(0 < stale_after <= run and state[UNCHANGED_SHARE] ** run <= _BY_CHANCE)


@jitable
def _is_filled(state: FeedState) -> bool:
    return bool(max(state[SATURDAYS], state[SUNDAYS]) >= _FILLED_WEEKS or state[HOLIDAYS])


@jitable
def _note_closed_days(
    state: FeedState, last_day: int, day: int, traded: int, unchanged: bool
) -> None:
    """Record whether the last Saturday, Sunday and holiday were filled, if one has passed."""
    is_repeat = unchanged and not traded
    for weekday, weeks in ((_SATURDAY, SATURDAYS), (_SUNDAY, SUNDAYS)):
        if (day - weekday) // 7 > (last_day - weekday) // 7:
            was_filled = is_repeat and day % 7 == weekday
            state[weeks] = min(state[weeks] + 1, _FILLED_WEEKS) if was_filled else 0
    if _weekdays(last_day, day) > traded:
        state[HOLIDAYS] = is_repeat


@jitable
def _take_return(
    state: FeedState, realized: float, traded: int, stale_after: float, gap_after: float
) -> int:
    """Return the days of price change in a return: 1 as a rule, and 0 while the price is stale."""
    if traded and state[LAST_DAY]:
        state[SPACING] = min(state[SPACING] or traded, traded)
    # A series of weekly or monthly closes has no gaps, and its VaR is for that period.
    periods = int(traded // max(state[SPACING], 1))
    is_gap = 0 < gap_after < periods
    state[GAP_LEFT] = GAP_REPORTED if is_gap else max(state[GAP_LEFT] - 1, 0)
    days = periods if is_gap else 1
    if _is_unchanged(state, realized):
        # A price that is still stale after a gap was so throughout it.
        state[UNCHANGED] += days if is_gap and _is_stale(state, stale_after) else min(traded, 1)
        # A price that has never moved has no volatility to keep, and its models must warm up.
        if state[USUAL_MOVE] and _is_stale(state, stale_after):
            return 0
    else:
        days += _end_unchanged_run(state, stale_after)
    if realized == TOTAL_LOSS or abs(realized) > _JUMP * state[USUAL_MOVE] * math.sqrt(days):
        days = 1
    move = min(abs(daily_return(realized, days)), 1e30)
    state[USUAL_MOVE] = _MOVE_DECAY * (state[USUAL_MOVE] or move) + (1 - _MOVE_DECAY) * move
    return days


@jitable
def _end_unchanged_run(state: FeedState, stale_after: float) -> int:
    """Return the days for which the price was stale. Any other run counts as usual for it."""
    run, was_stale = int(state[UNCHANGED]), _is_stale(state, stale_after)
    if not was_stale:
        share = 1 - (1 - state[UNCHANGED_SHARE]) * _SHARE_DECAY**run
        state[UNCHANGED_SHARE] = _SHARE_DECAY * share
    state[UNCHANGED] = 0
    return run * was_stale
