"""A file's series as the returns that the forecaster would take from it."""

import numpy as np

from varstream.cli.io import note
from varstream.errors import UserError
from varstream.files.error_text import counted
from varstream.files.series import InstrumentQuotes
from varstream.models.arrays import Floats
from varstream.models.ranges import day_ranges
from varstream.offline.checked_series import checked_series
from varstream.stages.config.risk import RiskConfig
from varstream.validation.forecast_series import History


def daily_returns(series: InstrumentQuotes, config: RiskConfig) -> Floats:
    return daily_history(series, config).returns


def daily_history(series: InstrumentQuotes, config: RiskConfig) -> History:
    """Without dates, the days are the rows' numbers."""
    if series.is_intraday:
        raise UserError(
            f"{series.instrument} has intraday bars, and this needs daily closes; "
            "give a file with one row a day"
        )
    absolute, checked = config.is_absolute(series.instrument), checked_series(series, config)
    if left_out := len(series.values) - len(checked.rows):
        note(f"{series.instrument}: left out {counted(left_out, 'value')} with no log return")
    days = np.arange(len(series.values)) if series.dates is None else series.dates
    rows = checked.rows[known := ~np.isnan(checked.returns)]
    ranges = None if series.high_low is None else day_ranges(series.high_low[rows], absolute)
    unit = "change" if absolute else "log_return"
    return History(series.instrument, unit, days[rows], checked.returns[known], ranges)
