"""A feed's dates and times, from numbers, texts and logical types. No unit or zone is guessed."""

import datetime as dt
from decimal import Decimal
from zoneinfo import ZoneInfo

from varstream.settings.feeds import TimeSource

EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECONDS = {"s": Decimal(10**6), "ms": Decimal(1000), "us": Decimal(1), "ns": Decimal("1e-3")}
_LARGEST = 10**20  # far past the year 3000 in any unit


def to_date(value: object, source: TimeSource) -> dt.date:
    """
    >>> to_date(1704236400, TimeSource(path="t", unit="s", timezone="Asia/Tokyo"))
    datetime.date(2024, 1, 3)
    """
    when = _parse(value, source)
    if not isinstance(when, dt.datetime):
        return when
    if when.tzinfo is None:
        return when.date()
    if not source.timezone:
        raise ValueError("is a moment; give the timezone whose day is meant")
    return when.astimezone(ZoneInfo(source.timezone)).date()


def to_time(value: object, source: TimeSource) -> dt.datetime:
    """Return the moment in UTC."""
    when = _parse(value, source)
    if not isinstance(when, dt.datetime):
        raise ValueError("has no time of day; map it to date")
    if when.tzinfo is None:
        if not source.timezone:
            raise ValueError("has no offset from UTC; give its timezone")
        when = when.replace(tzinfo=ZoneInfo(source.timezone))
        if when.utcoffset() != when.replace(fold=1).utcoffset():
            raise ValueError(f"is repeated or skipped by a change of clocks in {source.timezone}")
    return when.astimezone(dt.UTC)


def _parse(value: object, source: TimeSource) -> dt.date:
    if isinstance(value, dt.date):  # a logical type, which has its own unit
        return value
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise ValueError("is no date or time")
    if source.unit:
        return _since_1970(Decimal(str(value)), source.unit)
    if source.format:
        try:
            return dt.datetime.strptime(str(value), source.format)  # noqa: DTZ007
        except ValueError:
            raise ValueError(f"does not have the format {source.format}") from None
    if not isinstance(value, str):
        raise ValueError("is a number; give its unit, or a format such as %Y%m%d")
    try:
        return (dt.date if len(value) <= len("YYYY-MM-DD") else dt.datetime).fromisoformat(value)
    except ValueError:
        raise ValueError("is not ISO 8601; give its format or unit") from None


def _since_1970(number: Decimal, unit: str) -> dt.date:
    """Refuse 1970, since an unset field falls there, and so does a number in a larger unit."""
    try:
        if not number.is_finite() or number.copy_abs() > _LARGEST:
            raise OverflowError
        if unit == "days":
            when = EPOCH.date() + dt.timedelta(days=float(number))
        else:
            when = EPOCH + dt.timedelta(microseconds=int(number * _MICROSECONDS[unit]))
    except OverflowError:
        raise ValueError(f"is beyond any date; is its unit really {unit}?") from None
    if when.year == EPOCH.year:
        raise ValueError(f"falls in 1970; is its unit really {unit}?")
    return when
