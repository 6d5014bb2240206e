"""A file's series as the returns that the forecaster would take from it."""

import numpy as np

from varstream.cli.io import note
from varstream.errors import UserError
from varstream.files.error_text import counted
from varstream.files.series import InstrumentQuotes
from varstream.messages.fields import LARGEST_VALUE
from varstream.models.arrays import Floats
from varstream.models.ranges import day_ranges
from varstream.models.returns import KINDS, moves
from varstream.validation.forecast_series import History


def daily_returns(series: InstrumentQuotes, absolute: bool) -> Floats:
    return daily_history(series, absolute).returns


def daily_history(series: InstrumentQuotes, absolute: bool) -> History:
    """Without dates, the days are the rows' numbers."""
    if series.is_intraday:
        raise UserError(f"{series.instrument} has intraday bars, and this needs daily closes")
    # What the forecaster would refuse is left out here too.
    floors = {"price": -LARGEST_VALUE * absolute, "simple_return": -1, "log_return": -LARGEST_VALUE}
    taken = (series.values > floors[series.kind]) & (series.values <= LARGEST_VALUE)
    quotes = series.values[taken]
    if left_out := len(series.values) - len(quotes):
        note(f"{series.instrument}: left out {counted(left_out, 'value')} with no log return")
    kinds = np.full(len(quotes), KINDS[series.kind], np.int64)
    returns, _ = moves(kinds, quotes, np.ones(len(quotes)), np.nan, absolute)
    days = np.arange(len(taken)) if series.dates is None else series.dates
    rows = np.flatnonzero(taken)[known := ~np.isnan(returns)]
    ranges = None if series.high_low is None else day_ranges(series.high_low[rows], absolute)
    unit = "change" if absolute else "log_return"
    return History(series.instrument, unit, days[rows], returns[known], ranges)
