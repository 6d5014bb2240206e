"""The trading day of a daily row that is stamped with a time of day.

A close is stamped with its end, on its own date. A candle is stamped with its start, which is often
on the date before: the FX day starts at 17:00 in New York, and midnight in Berlin is 22:00 or 23:00
in UTC. Nothing in a row says which it is, so the rules go by where the weekends fall.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from varstream.files.cells.dates import DAY, NO_OFFSET, SECOND
from varstream.files.cells.timezones import Integers, offsets_at

Flags = NDArray[np.bool_]

_HOUR = 3600 * SECOND
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_EARLIEST_MIDNIGHT = 10 * _HOUR  # in UTC, of the zone farthest east
_SUNDAY_MARKETS_SHUT = 16 * _HOUR  # in UTC; Tel Aviv is the last
_FX_DAY_STARTS = 17 * _HOUR  # in New York
_LONGEST_BREAK = 300 * SECOND
_MAY_BE_EARLY = "is among Sundays without Fridays, so the dates may be a day early"
_NO_WEEKEND = "no weekend shows that they start the next day"
_TRADES_ON_SUNDAYS = "the market seems to trade on Sundays and not on Fridays"
_CITIES_THAT_TRADE_ON_SUNDAYS = """Amman Baghdad Bahrain Cairo Dhaka Dubai Israel Jerusalem
    Kathmandu Kuwait Muscat Qatar Riyadh Tel_Aviv"""


@dataclass(frozen=True)
class Stamps:
    """The times of some daily rows, in microseconds."""

    local: Integers
    """As written or, where the file has offsets, in the zone that the user named."""
    offsets: Integers
    """Seconds ahead of UTC, or NO_OFFSET."""
    zone: str | None
    are_candles: bool
    """Whether the table has opening prices."""
    are_closes: bool
    """Whether the headers suggest that each row is stamped with its end."""

    @cached_property
    def clocks(self) -> Integers:
        return self.local % DAY

    @cached_property
    def may_start_next_day(self) -> Flags:
        """A day starts on a quarter of an hour, or each day after a short break, as at 17:05.

        A vendor's last row, stamped now, does neither.
        """
        clocks, counts = np.unique(self.clocks, return_counts=True)
        after_a_break = clocks[(counts > 1) & (clocks % _HOUR <= _LONGEST_BREAK)]
        is_start: Flags = (self.clocks % (_HOUR // 4) == 0) | np.isin(self.clocks, after_a_break)
        # Midnight in Sydney is still morning in New York.
        behind_utc = np.where(self.offsets == NO_OFFSET, 0, -self.offsets).clip(0) * SECOND
        is_late: Flags = self.clocks + behind_utc >= _EARLIEST_MIDNIGHT
        return is_start & is_late

    @cached_property
    def may_end_previous_day(self) -> Flags:
        return self.clocks < _EARLIEST_MIDNIGHT

    @cached_property
    def _may_be_eastern_midnights(self) -> Flags:
        """Written in an American zone, they are mornings from Sunday to Thursday."""
        rows: Flags = (self.offsets == NO_OFFSET) & (self.clocks % (_HOUR // 4) == 0)
        rows &= self.may_end_previous_day & (self.clocks > 3 * _HOUR)
        return rows & (not self.by_weekday(rows)[_FRIDAY])

    @cached_property
    def day_count(self) -> int:
        return len(np.unique(self.local // DAY))

    @cached_property
    def trade_every_day(self) -> bool:
        counts = self.by_weekday(np.ones(len(self.local), np.bool_))
        return bool(2 * counts.min() >= counts.max())

    @cached_property
    def are_in_sunday_market(self) -> bool:
        return (self.zone or "").rpartition("/")[2] in _CITIES_THAT_TRADE_ON_SUNDAYS.split()

    def by_weekday(self, rows: Flags) -> Integers:
        """Count the distinct dates of these rows on each day of the week, Monday first."""
        return np.bincount((np.unique(self.local[rows] // DAY) + 3) % 7, minlength=7)

    def days(self, trading_day: str) -> Integers:
        """Return days since 1970, if the rows belong to the `same`, `next` or `previous` day."""
        days = self.local // DAY
        if trading_day == "next":
            return days + (self.may_start_next_day | self._may_be_eastern_midnights)
        return days - self.may_end_previous_day if trading_day == "previous" else days


class Finding(NamedTuple):
    trading_day: str | None
    """`same`, `next` or `previous`; None if the user must say."""
    reason: str = ""
    """For the user. It is empty where dates as written need no comment."""


def find_trading_day(stamps: Stamps) -> Finding | None:
    """Apply the first rule that has something to say. Return None if no rule has."""
    rules: list[Callable[[Stamps], Finding | None]] = [
        _monthly_rows,
        _either_side_of_midnight,
        _every_day_of_the_week,
        _sundays_for_fridays,
        _sunday_mornings,
        _saturdays_for_mondays,
        _fridays,
    ]
    if stamps.day_count < 2:
        return None
    return next(filter(None, (rule(stamps) for rule in rules)), None)


def without_a_weekend(stamps: Stamps) -> Finding:
    """Decide for rows too few to show a weekend: ask if they are candles at a usual start."""
    is_usual_start = _at_a_usual_start(stamps)
    if is_usual_start and stamps.are_candles and not stamps.are_closes:
        return Finding(None, "may be the start of the next day's candle")
    may_be_midnights = (stamps.may_start_next_day & (stamps.offsets == 0)).all()
    return Finding("same", _NO_WEEKEND if is_usual_start or may_be_midnights else "")


def _monthly_rows(stamps: Stamps) -> Finding | None:
    """Rows over a week apart fall on any day of the week, which then shows nothing."""
    steps = np.diff(np.unique(stamps.local // DAY))
    return Finding("same") if np.median(steps) > 7 else None


def _either_side_of_midnight(stamps: Stamps) -> Finding | None:
    """Stamps at both 23:00 and 00:00 are one time of day, in zones whose clocks change apart.

    Take the reading that leaves the fewest days doubled, skipped or on a weekend.
    """
    late, early = stamps.clocks >= 21 * _HOUR, stamps.clocks <= 3 * _HOUR
    if not ((late & stamps.may_start_next_day).any() and early.any()):
        return None
    week = "1111111" if stamps.trade_every_day else "1111100"

    def irregular_days(trading_day: str) -> int:
        days = np.unique(stamps.days(trading_day)).astype("datetime64[D]")
        open_days = int(np.is_busday(days, week).sum())
        skipped = int(np.busday_count(days[0], days[-1] + 1, week)) - open_days
        return len(stamps.local) - open_days + skipped

    best = min(("same", "next", "previous"), key=irregular_days)
    return Finding(best, "" if best == "same" else "the times lie either side of midnight")


def _every_day_of_the_week(stamps: Stamps) -> Finding | None:
    """A market that never shuts has no weekend to go by, so a time that may be a start is asked."""
    if not stamps.trade_every_day:
        return None
    are_late = np.mean(stamps.may_start_next_day) > 0.5
    may_be_starts = (are_late and stamps.are_candles) or _at_a_usual_start(stamps)
    if may_be_starts and not stamps.are_closes:
        return Finding(None, "may end its own day or start the next, and no weekend shows which")
    return Finding("same", _NO_WEEKEND if are_late else "")


def _sundays_for_fridays(stamps: Stamps) -> Finding | None:
    """Rows from Sunday to Thursday start the next day, unless the market trades on Sundays.

    Such markets are in the Middle East and South Asia, and are shut by the evening.
    """
    rows = stamps.may_start_next_day
    counts = stamps.by_weekday(rows)
    if counts[_SUNDAY] <= 2 * counts[_FRIDAY] or 2 * rows.sum() < len(rows):
        return None
    clocks, offsets = stamps.clocks[rows], stamps.offsets[rows]
    if (offsets == NO_OFFSET).any():
        # Tel Aviv's closes are stamped between 17:00 and 18:00 of its own time.
        is_evening = np.median(clocks) == _FX_DAY_STARTS or np.median(clocks) >= 18 * _HOUR
    else:
        is_evening = np.median(clocks - offsets * SECOND) >= _SUNDAY_MARKETS_SHUT
    if stamps.are_in_sunday_market and np.median(clocks) < 19 * _HOUR:
        return Finding("same")
    # Fewer days could be part of a week of a market that never shuts.
    if is_evening and stamps.day_count >= (7 if counts[_SATURDAY] else 5):
        return Finding("next", "the week runs from Sunday evening to Thursday")
    # An eastern midnight is a whole hour in UTC, and many of these markets close at half past.
    is_local_close = (offsets == NO_OFFSET).all() and np.median(clocks) % _HOUR != 0
    if not is_evening and (stamps.are_closes or (is_local_close and not stamps.are_candles)):
        return Finding("same", _TRADES_ON_SUNDAYS)
    return Finding(None, _MAY_BE_EARLY)


def _sunday_mornings(stamps: Stamps) -> Finding | None:
    """These may be eastern midnights too, if they are in an American zone and lack an offset."""
    counts = stamps.by_weekday(stamps.may_end_previous_day)
    if counts[_SUNDAY] <= 2 * counts[_FRIDAY] or 2 * counts.sum() < stamps.day_count:
        return None
    may_be_starts = stamps.are_candles and (stamps.offsets == NO_OFFSET).all()
    if may_be_starts and not (stamps.are_closes or stamps.are_in_sunday_market):
        return Finding(None, _MAY_BE_EARLY)
    return Finding("same", _TRADES_ON_SUNDAYS)


def _saturdays_for_mondays(stamps: Stamps) -> Finding | None:
    """Mornings from Tuesday to Saturday are a western market's closes, written in the east."""
    counts = stamps.by_weekday(stamps.may_end_previous_day)
    weekdays_only = not counts[_MONDAY] and not counts[_SUNDAY]
    if counts[_SATURDAY] and weekdays_only and counts.sum() > 5:
        return Finding("previous", "the week runs from Tuesday to Saturday morning")
    return None


def _fridays(stamps: Stamps) -> Finding | None:
    """No trading day starts on a Friday evening, so rows that include one keep their dates."""
    return Finding("same") if ((stamps.local // DAY + 3) % 7 == _FRIDAY).any() else None


def _at_a_usual_start(stamps: Stamps) -> bool:
    """Whether most stamps are at 17:00 in New York, or at a European midnight written in UTC."""
    utc = stamps.local - np.where(stamps.offsets == NO_OFFSET, 0, stamps.offsets) * SECOND
    in_new_york = (utc + offsets_at(utc, "America/New_York") * SECOND) % DAY
    starts = (in_new_york == _FX_DAY_STARTS) | np.isin(stamps.clocks, (22 * _HOUR, 23 * _HOUR))
    return bool(starts.mean() > 0.5)
