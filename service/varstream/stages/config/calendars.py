"""Trading days: which day a moment belongs to, and when a day ends.

Days are ordinals, and moments are seconds since 1970. A trading day runs from the end of the one
before up to its own end, so after-hours and weekend trades belong to the next.
"""

import datetime as dt
from collections.abc import Iterable
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from varstream.errors import UserError
from varstream.models.arrays import Indices
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.risk import RiskConfig

_EPOCH = dt.date(1970, 1, 1).toordinal()
_YEARS = range(1900, 2200)  # pandas counts nanoseconds, and ends in 2262


class Hours:
    """Trading days that end at a fixed local time. 00:00 means the midnight that ends the date."""

    def __init__(self, zone: dt.tzinfo, ends: dt.time, weekends: bool) -> None:
        self._zone, self._ends, self._weekends = zone, ends, weekends
        self._last_found = 0.0, 0.0, 0

    def end(self, day: int) -> float | None:
        """Return the moment at which a day ends, or None if it is not a trading day."""
        if not self._weekends and dt.date.fromordinal(day).weekday() >= 5:
            return None
        date = dt.date.fromordinal(day + (self._ends == dt.time()))
        return dt.datetime.combine(date, self._ends, self._zone).timestamp()

    def day_at(self, moment: float) -> tuple[int, float]:
        """Return the trading day that a moment belongs to, and the moment at which it ends."""
        start, until, day = self._last_found
        if start <= moment < until:
            return day, until
        start, day = moment, _EPOCH + int(moment // 86_400) - 2
        while (end := self.end(day)) is None or end <= moment:
            start, day = start if end is None else end, day + 1
        self._last_found = start, end, day
        return day, end

    def day_after(self, day: int) -> int:
        while self.end(day := day + 1) is None:
            pass
        return day


class Exchange(Hours):
    """An exchange's sessions. Outside the years that its calendar covers, every weekday trades."""

    def __init__(self, name: str) -> None:
        try:
            import exchange_calendars
        except ImportError:
            raise UserError(
                f"the calendar {name} needs exchange_calendars; install varstream with its "
                "`calendars` extra: pip install '.[calendars]' in its source directory"
            ) from None
        if name not in exchange_calendars.get_calendar_names():
            known = ", ".join(exchange_calendars.get_calendar_names(include_aliases=False))
            raise UnknownCalendarError(f"there is no calendar {name!r}; choose from {known}")
        sample = exchange_calendars.get_calendar(name, start="2024-01-01", end="2024-03-01")
        super().__init__(sample.tz, sample.close_times[-1][1], weekends=False)
        self._calendar: Any = type(sample)
        first, last = sample.bound_min(), sample.bound_max()
        self._known = range(
            (first or dt.date(_YEARS[0], 1, 1)).toordinal(),
            (last or dt.date(_YEARS[-1], 12, 31)).toordinal() + 1,
        )
        self._decades: dict[int, dict[int, float]] = {}
        self._counted: tuple[int, Indices] = 0, np.zeros(0, np.int64)
        """A day, and the running count of sessions from it on."""

    def sessions_between(self, days: Indices) -> Indices:
        """Count the sessions after each of some rising days, through the next."""
        first, counts = self._counted
        if days[0] < first or days[-1] >= first + len(counts):
            last = max(int(days[-1]) + 366, first + len(counts) - 1)
            first = max(min(first or int(days[0]), int(days[0])), 1)
            is_session = [self.end(day) is not None for day in range(first, last + 1)]
            self._counted = first, counts = first, np.cumsum(is_session)
        return np.diff(counts[np.maximum(days - first, 0)])

    def end(self, day: int) -> float | None:
        if day not in self._known:
            return super().end(day)
        decade = dt.date.fromordinal(day).year // 10 * 10
        if decade not in self._decades:
            start = max(dt.date(decade, 1, 1), dt.date.fromordinal(self._known[0]))
            end = min(dt.date(decade + 9, 12, 31), dt.date.fromordinal(self._known[-1]))
            closes = self._calendar(start=str(start), end=str(end)).closes.items()
            self._decades[decade] = {date.toordinal(): close.timestamp() for date, close in closes}
        return self._decades[decade].get(day)


class UnknownCalendarError(UserError):
    pass


def midnight_after(day: int) -> float:
    """Return the end of a date in UTC: the fallback for a day on which no calendar trades."""
    return (day + 1 - _EPOCH) * 86_400


def calendars_of(instruments: Iterable[str], config: RiskConfig) -> set[Hours]:
    return {trading_days(config.of_instrument(name)) for name in instruments}


def last_end(day: int, calendars: Iterable[Hours]) -> float:
    """Return the moment at which a day has ended on all of these calendars."""
    return max(each.end(day) or 0 for each in calendars) or midnight_after(day)


def check_calendars(config: RiskConfig) -> None:
    """Load the configured calendars to fail early. Validation skips this: the import is slow."""
    for settings in config.instruments.values():
        trading_days(settings)


def trading_days(settings: InstrumentSettings) -> Hours:
    return _cached_hours(settings.calendar, settings.timezone, settings.day_ends, settings.weekends)


@cache
def _cached_hours(calendar: str | None, zone: str, ends: dt.time, weekends: bool) -> Hours:
    return Exchange(calendar) if calendar else Hours(ZoneInfo(zone), ends, weekends)
