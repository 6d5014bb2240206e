"""The labels of rows and columns, as names and as trading days."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.files.cells.dates import DAY, NO_OFFSET, SECOND
from varstream.files.table.trading_day import Stamps, find_trading_day, without_a_weekend

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")


def name_of(label: Any) -> str:
    """
    >>> name_of(10107), name_of(10107.0), name_of(("LSE", "VOD")), name_of("VOD ")
    ('10107', '10107', 'LSE:VOD', 'VOD')
    """
    if isinstance(label, tuple):
        return ":".join(filter(None, map(name_of, label)))
    if label is None or label is pd.NA or label != label:
        raise UserError("a row or column has no name or date; fill in its label, or drop it")
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label).strip()


def is_date(label: Any) -> bool:
    if isinstance(label, str):
        return _ISO_DATE.fullmatch(label) is not None
    return isinstance(label, dt.date | np.datetime64 | pd.Period)


def trading_days(labels: Iterable[Any], subject: str, remarks: Remarks) -> NDArray[np.datetime64]:
    """Return each label's date in its own time zone, by the rules for the daily rows of a file."""
    stamps = _stamps(labels, subject)
    if not stamps.clocks.any():
        return stamps.days("same").astype("datetime64[D]")
    steps = np.diff(np.unique(stamps.local))
    if len(steps) and np.median(steps) < DAY / 2:
        raise UserError(
            f"{subject} has several rows a day; keep each day's last, "
            'as with .resample("D").last().dropna(how="all")'
        )
    trading_day, reason = find_trading_day(stamps) or without_a_weekend(stamps)
    if trading_day is None:
        raise UserError(
            f"a time of day in {subject} {reason}; index the rows by their trading dates, or "
            "convert them to the market's time zone with tz_convert"
        )
    if reason:
        note = f"rows with a time of day belong to the {trading_day} date, as {reason}"
        remarks.notes.append(note)
    may_be_midnights = (stamps.may_start_next_day & (stamps.offsets == 0)).all()
    if trading_day == "same" and may_be_midnights and (not len(steps) or steps.min() > 2 * DAY):
        remarks.warnings.append(
            f"the rows of {subject} keep their dates in UTC, which are a day early if they are "
            "midnights further east; index them by their trading dates"
        )
    return stamps.days(trading_day).astype("datetime64[D]")


def _stamps(labels: Any, subject: str) -> Stamps:
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        local, zone = _microseconds(labels.tz_localize(None)), labels.tz and str(labels.tz)
        offsets = np.full(len(local), NO_OFFSET, np.int64)
        if zone:
            offsets = (local - _microseconds(labels.tz_convert(None))) // SECOND
    else:  # one by one, since text and datetimes may each have an offset of their own
        times, zone = [_timestamp(each, subject) for each in labels], None
        local = _microseconds(pd.DatetimeIndex([each.tz_localize(None) for each in times]))
        ahead = [each.utcoffset().total_seconds() if each.tz else NO_OFFSET for each in times]
        offsets = np.array(ahead, np.int64)
    return Stamps(local, offsets, zone, are_candles=False, are_closes=False)


def _timestamp(label: Any, subject: str) -> Any:
    if isinstance(label, pd.Period):
        return label.end_time.normalize()
    try:
        time = pd.Timestamp(label) if is_date(label) else pd.NaT
    except ValueError:
        time = pd.NaT
    if time is pd.NaT:
        raise UserError(
            f"{subject} has the row {label!r}, which is not a date; index the rows by date, as "
            'with .set_index("date") and pd.to_datetime, or use .unstack() on a long table'
        )
    return time


def _microseconds(index: Any) -> NDArray[np.int64]:
    return np.asarray(index).astype("datetime64[us]").view(np.int64)
