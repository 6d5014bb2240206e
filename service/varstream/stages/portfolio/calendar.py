"""A book's own calendar. Positions count by their risk, so that a small one changes nothing.

A position's risk here is its amount times its volatility, with no diversification.
"""

from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Table
from varstream.models.portfolio.gaps import without_frozen

TRADING_SHARE = 0.25
"""A book trades on the days on which positions with this share of its risk do."""
_MOST_OF_THE_RISK = 0.9
# The mean absolute P&L of the positions that traded, over that of the whole book. Not variances,
# since one crash on a holiday would make a perfect hedge look like none.
_OPEN_HEDGE = 1.25
_COMPARED_DAYS = 250


class Calendar(NamedTuple):
    start: int
    """The window's first day that counts."""
    kept: Flags
    """From `start` on, the days that are the book's. Any other is joined to the next that is."""


def book_calendar(
    returns: Table, amounts: Floats, risks: Floats, fewest: int, most: float = _MOST_OF_THE_RISK
) -> Calendar:
    """`returns` has a row for each position, with NaN where it has none.

    The calendar starts once the share `most` of the risk has a history, but keeps `fewest` days
    if it can.
    """
    present, shares = ~np.isnan(returns), _shares(risks)
    first_days = np.where(present.any(axis=1), present.argmax(axis=1), returns.shape[1] - 1)
    begun = np.bincount(first_days, shares, returns.shape[1]).cumsum()
    kept = (begun >= TRADING_SHARE) & (shares @ present >= TRADING_SHARE * begun)
    kept &= ~open_hedges(returns, amounts)
    if not len(days := np.flatnonzero(kept)):
        return Calendar(0, kept)
    most_begun = np.argmax(begun >= most)
    start = int(max(days[0], min(most_begun, days[-min(fewest, len(days))])))
    return Calendar(start, kept[start:])


def open_hedges(returns: Table, amounts: Floats, last: int | None = None) -> Flags:
    """Flag the days on which what traded is much riskier than the book, as its hedge did not trade.

    The P&L of such a day is undone when the hedge catches up. With `last`, only so many of the
    newest days are judged.
    """
    missing = np.isnan(without_frozen(returns))
    on_holiday = missing & np.logical_or.accumulate(~missing, axis=1)
    flags = np.asarray(on_holiday.any(axis=0))
    flags[: max(len(flags) - (last or len(flags)), 0)] = False
    if flags.any():
        profits = np.nan_to_num(returns[:, -_COMPARED_DAYS:]) * amounts[:, np.newaxis]
        book = profits.sum(axis=0)
        traded = book - on_holiday[:, flags].T @ profits
        flags[flags] = np.abs(traded).sum(axis=1) > _OPEN_HEDGE * np.abs(book).sum()
    return flags


def _shares(risks: Floats) -> Floats:
    total = risks.sum()
    return risks / total if total else np.full(len(risks), 1 / len(risks))
