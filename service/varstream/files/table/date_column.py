"""Reading a table's dates: the order of day and month, time zones, and daily or intraday rows."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from varstream.files.cells.dates import (
    DAY,
    NO_DAY,
    NO_OFFSET,
    ORDERS,
    SECOND,
    ParsedDate,
    parse_date,
)
from varstream.files.cells.epochs import UNITS, epoch_unit, whole_number
from varstream.files.cells.numbers import is_missing
from varstream.files.cells.timezones import offsets_at, offsets_of_local
from varstream.files.error_text import quoted
from varstream.files.header_words.prices import ColumnRole, is_open, names_time_of_close, role_of
from varstream.files.table.date_checks import (
    IN_THE_FUTURE,
    SWAPPED,
    first_swapped,
    latest_day,
)
from varstream.files.table.date_order import check_six_digits, choose_date_order
from varstream.files.table.table import Table
from varstream.files.table.trading_day import Finding, Stamps, find_trading_day, without_a_weekend

Rows = NDArray[np.intp]

_NO_DATE = ParsedDate(NO_DAY, NO_DAY, NO_DAY, 0, NO_OFFSET)
_HEADER_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?! ?[-+a-z])|^(utc|gmt) ?time")
_TRADING_DAYS = {
    "same": "rows keep their dates",
    "next": "rows stamped late in the day start the next trading day",
    "previous": "rows stamped early in the day end the previous trading day",
}
_SAY_DAY = (
    "give --trading-day next if each row starts the next day's trading, or --trading-day same if "
    "it belongs to its own date"
)
_OR_ZONE = "; or name the market's zone, as in --timezone Asia/Tokyo"
# Rows closer together than this are intraday bars. It is under 24 hours because an early close or a
# daylight saving change brings two daily closes closer together.
_DAILY_GAP = 20 * 3600 * SECOND


@dataclass
class DateColumn:
    """The parsed date, time of day and UTC offset of every row, in the units of ParsedDate."""

    table: Table
    column: int
    days: NDArray[np.int32]
    """Days since 1970, as written in the file and so before any time zone conversion."""
    clocks: NDArray[np.int64]
    offsets: NDArray[np.int32]

    def are_bars(self, instruments: Sequence[Rows]) -> bool:
        """Whether the rows are intraday bars, given the row indices of each instrument.

        They are if some instrument's rows are typically less than a day apart. A column whose times
        are all midnight holds plain dates.
        """
        if not self.clocks.any():
            return False
        steps = (np.diff(np.sort(self._local_times(rows))) for rows in instruments)
        if gaps := [np.median(each[each > 0]) for each in steps if each.any()]:
            return bool(min(gaps) < _DAILY_GAP)
        if role_of(self.table.header[self.column]) is ColumnRole.DATE:
            return False
        self.table.note("a single time is taken as a bar (for a close, call its column date)")
        return True

    def dates(self, rows: Rows) -> NDArray[np.datetime64]:
        """Return the date of each row, for rows that are daily closes."""
        # Under --trading-day previous, a midnight is the end of the day before.
        if not self.clocks[rows].any() and self.table.options.trading_day != "previous":
            return self.written_dates(rows)
        self._checked_days(rows)
        self.table.note("one row a day, so daily closes whatever their time of day")
        stamps = self._stamps(rows)
        trading_day, reason = self._trading_day(stamps)
        if trading_day is None:
            zone_helps = stamps.zone is None and (stamps.offsets != NO_OFFSET).all()
            advice = _SAY_DAY + (_OR_ZONE if zone_helps else "")
            raise self._error(rows[stamps.may_start_next_day.argmax()], f"{reason}; {advice}")
        if reason:
            self.table.note(f"{_TRADING_DAYS[trading_day]}, as {reason} (see --trading-day)")
        return stamps.days(trading_day).astype("datetime64[D]")

    def written_dates(self, rows: Rows) -> NDArray[np.datetime64]:
        """Return the date of each row, whatever its time of day."""
        return self._checked_days(rows).astype("datetime64[D]")

    def times(self, rows: Rows) -> NDArray[np.datetime64]:
        """Return each row's time in UTC. The rows must be one instrument's, in the file's order."""
        self._checked_days(rows)
        local, offsets = self._local_times(rows), self.offsets[rows].astype(np.int64)
        if (naive := offsets == NO_OFFSET).any():
            if (zone := self.table.options.timezone) is None:
                problem = "has no offset from UTC; name its zone, as in --timezone Europe/London"
                raise self._error(rows[naive.argmax()], problem)
            offsets[naive] = offsets_of_local(local[naive], zone)
            if (unknown := offsets == NO_OFFSET).any():
                problem = f"is skipped or repeated as clocks change in {zone}"
                raise self._error(rows[unknown.argmax()], f"{problem}; check --timezone")
            self.table.note(f"times in {zone}")
        return (local - offsets * SECOND).view("datetime64[us]")

    def check(self, rows: Rows) -> None:
        """Refuse swapped or future dates. Pass one instrument's rows, in the file's order."""
        days = self._checked_days(rows)
        if (place := first_swapped(days)) is not None:
            raise self._error(rows[place], SWAPPED)
        if (ahead := days > latest_day()).any():
            date = np.datetime64(int(days[ahead.argmax()]), "D")
            problem = f"{IN_THE_FUTURE}, read as {date}"
            raise self._error(rows[ahead.argmax()], f"{problem}; mend or remove the line")

    def _local_times(self, rows: Rows) -> NDArray[np.int64]:
        return self.days[rows].astype(np.int64) * DAY + self.clocks[rows]

    def _checked_days(self, rows: Rows) -> NDArray[np.int32]:
        if (absent := self.days[rows] == NO_DAY).any():
            raise self._error(rows[absent.argmax()], "is not a date; write it as YYYY-MM-DD")
        return self.days[rows]

    def _stamps(self, rows: Rows) -> Stamps:
        """Return the rows' times, moved to the zone of --timezone if they have offsets."""
        local, offsets = self._local_times(rows), self.offsets[rows].astype(np.int64)
        if (zone := self.table.options.timezone) and (offsets != NO_OFFSET).all():
            utc = local - offsets * SECOND
            offsets = offsets_at(utc, zone)
            local = utc + offsets * SECOND
            self.table.note(f"dates in {zone}")
        # Candles come with opening prices, an offset from UTC or a header such as Time.
        header, are_candles = self.table.header[self.column], self._has_opening_prices
        is_bare = role_of(header) is ColumnRole.DATE and bool((offsets == NO_OFFSET).all())
        are_closes = names_time_of_close(header) or (is_bare and not are_candles)
        return Stamps(local, offsets, zone, are_candles, are_closes)

    def _trading_day(self, stamps: Stamps) -> Finding:
        if given := self.table.options.trading_day:
            return Finding(given, "asked")
        if found := find_trading_day(stamps):
            return found
        # An instrument with few rows follows the rest of the table, if it has their usual times.
        usual_clocks, found = self._finding_of_table
        if found and usual_clocks.issuperset(stamps.clocks.tolist()):
            return found
        return without_a_weekend(stamps)

    @cached_property
    def _finding_of_table(self) -> tuple[set[int], Finding | None]:
        """The times of day that over a tenth of all rows have, and what all rows together show."""
        stamps = self._stamps(np.flatnonzero(self.days != NO_DAY))
        clocks, counts = np.unique(stamps.clocks, return_counts=True)
        return set(clocks[10 * counts > counts.sum()].tolist()), find_trading_day(stamps)

    @cached_property
    def _has_opening_prices(self) -> bool:
        return any(is_open(name) or name == "o" for name in self.table.header)

    def _error(self, row: int, problem: str) -> Exception:
        return self.table.error(row, f"{quoted(self.table.cell(row, self.column))} {problem}")


def time_column(table: Table, date: int) -> int | None:
    """Return the column beside the dates, if it holds their times of day."""
    for column in (date + 1, date - 1):
        if 0 <= column < len(table.header):
            named = role_of(table.header[column]) is ColumnRole.TIME
            # Bare digits such as 93000 count as a time only under a header such as Time.
            pattern = r"\d\d?:\d\d.*|\d{1,6}" if named else r"\d\d?:\d\d.*"
            cells = [row[column] for row in table.sample if row[column]]
            if 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells):
                return column
    return None


def read_date_column(table: Table, column: int) -> DateColumn:
    """Parse a whole date column. An empty cell is an error only if its row is used later."""
    if epochs := _read_epochs(table, column):
        return epochs
    check_six_digits(table, column)
    days = np.empty((len(ORDERS), len(table)), np.int32)
    clocks, offsets = np.empty(len(table), np.int64), np.empty(len(table), np.int32)
    filled = np.ones(len(table), np.bool_)
    clock_column, start = time_column(table, column), 0
    times = repeat(None) if clock_column is None else table.cells(clock_column)
    with_seconds = clock_column is not None and any(
        len(row[clock_column]) > 4 for row in table.sample
    )
    for cells, clock_cells in zip(table.cells(column), times, strict=False):
        if clock_cells is not None:
            cells = [
                _join_date_and_time(*pair, with_seconds)
                for pair in zip(cells, clock_cells, strict=True)
            ]
        distinct: dict[str, int] = {}
        rows = [distinct.setdefault(cell, len(distinct)) for cell in cells]
        parsed = [parse_date(cell) for cell in distinct]
        found = np.array([each or _NO_DATE for each in parsed], np.int64)[rows]
        part = slice(start, start + len(cells))
        start = part.stop
        days[:, part] = found[:, :3].T
        clocks[part] = found[:, 3]
        offsets[part] = found[:, 4]
        if None in parsed:
            filled[part] = [not is_missing(cell) for cell in cells]
    if _HEADER_SAYS_UTC.search(table.header[column].lower()):
        offsets[offsets == NO_OFFSET] = 0
    order = choose_date_order(table, column, days, filled)
    return DateColumn(table, column, days[order].copy(), clocks, offsets)


def _read_epochs(table: Table, column: int) -> DateColumn | None:
    """Read a column of Unix timestamps in one unit. Return None for any other column."""
    counts, filled = array("q"), array("b")
    for cell in chain.from_iterable(table.cells(column)):
        if (count := whole_number(cell)) is None and not is_missing(cell):
            return None
        counts.append(count or 0)
        filled.append(count is not None)
    numbers, has_date = np.frombuffer(counts, np.int64), np.frombuffer(filled, np.bool_)
    if (unit := epoch_unit(numbers[has_date])) is None:
        return None
    table.note(f"times in {unit} since 1970")
    seconds, rest = np.divmod(numbers, UNITS[unit])
    days, clocks = np.divmod(seconds * SECOND + rest * SECOND // UNITS[unit], DAY)
    days = np.where(has_date, days, NO_DAY).astype(np.int32)
    return DateColumn(table, column, days, clocks, np.zeros(len(table), np.int32))


def _join_date_and_time(date: str, clock: str, with_seconds: bool) -> str:
    """
    >>> _join_date_and_time("20200102", "93000", True)
    '20200102 09:30:00'
    >>> _join_date_and_time("2020-01-02 00:00:00", "9:30", False)
    '2020-01-02 9:30'
    """
    if (clock := clock.strip()).isdigit():
        clock = ":".join(re.findall("..", clock.zfill(6 if with_seconds else 4)))
    return f"{date.strip().removesuffix(' 00:00:00')} {clock}" if clock else date
