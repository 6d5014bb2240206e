"""Reading a table's dates: the order of day and month, time zones, and daily or intraday rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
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
from varstream.files.cells.numbers import is_missing
from varstream.files.cells.timezones import offsets_at, offsets_of_local
from varstream.files.error_text import quoted
from varstream.files.header_words import ColumnRole, role_of
from varstream.files.table.date_checks import (
    IN_THE_FUTURE,
    SWAPPED,
    first_partly_converted,
    first_swapped,
    latest_day,
)
from varstream.files.table.table import Table

Rows = NDArray[np.intp]

_NO_DATE = ParsedDate(NO_DAY, NO_DAY, NO_DAY, 0, NO_OFFSET)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIVE_OR_SIX_DIGITS = re.compile(r"\s*'?(\d{5,6})(?!\d)")
_HEADER_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?! ?[-+a-z])|^(utc|gmt) ?time")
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
        days = self._checked_days(rows)
        if self.clocks[rows].any():
            self.table.note("one row a day, so daily closes whatever their time of day")
            if (self.offsets[rows] != NO_OFFSET).all():
                days = self._local_days(rows)
        return days.astype("datetime64[D]")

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

    def _local_days(self, rows: Rows) -> NDArray[np.int32]:
        """Return the market's own dates for daily closes whose timestamps have a UTC offset.

        Midnight in Tokyo is the previous day in UTC. Without --timezone, keep the dates as written,
        unless Sundays in place of Fridays show that they are a day early.
        """
        if zone := self.table.options.timezone:
            utc = self._local_times(rows) - self.offsets[rows].astype(np.int64) * SECOND
            self.table.note(f"dates in {zone}")
            return ((utc + offsets_at(utc, zone) * SECOND) // DAY).astype(np.int32)
        weekdays = (self.days[rows] + 3) % 7
        sundays, fridays = weekdays == 6, weekdays == 4
        if sundays.sum() > 2 * fridays.sum() and len(rows) >= 5:
            raise self._error(
                rows[sundays.argmax()],
                "is a Sunday, and Fridays are missing, so the dates may be a day early; "
                "name the market's zone, as in --timezone Asia/Tokyo",
            )
        return self.days[rows]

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
    _check_six_digits(table, column)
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
    order = _choose_date_order(table, column, days, filled)
    return DateColumn(table, column, days[order].copy(), clocks, offsets)


def _check_six_digits(table: Table, column: int) -> None:
    """Refuse six-digit dates unless --date-order is given and all still have six digits.

    201011 could be a day in any of three orders, or November 2010. And 040102 without its leading
    zero would be read as an Excel serial date.
    """
    if not any(_FIVE_OR_SIX_DIGITS.match(row[column]) for row in table.sample):
        return
    cells = chain.from_iterable(table.cells(column))
    first_row_by_digits: dict[int, int] = {}
    for row, cell in enumerate(cells):
        if found := _FIVE_OR_SIX_DIGITS.match(cell):
            first_row_by_digits.setdefault(len(found[1]), row)
    if 6 not in first_row_by_digits:
        return
    cell = table.cell(first_row_by_digits[6], column)
    if not parse_date(cell):
        return
    if 5 in first_row_by_digits:
        problem = "has five digits among dates of six; restore its zero, or write it as YYYY-MM-DD"
        raise table.error(
            first_row_by_digits[5],
            f"{quoted(table.cell(first_row_by_digits[5], column))} {problem}",
        )
    if not table.options.date_order:
        raise table.error(
            first_row_by_digits[6],
            f"{quoted(cell)} has six digits; if it is a day, give --date-order ymd, dmy or mdy, "
            "or else write it as YYYY-MM-DD",
        )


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


def _choose_date_order(
    table: Table, column: int, days: NDArray[np.int32], filled: NDArray[np.bool_]
) -> int:
    """Return the index in ORDERS of the order to use: the given one, or the only one that fits.

    `days` has a row for each order, and `filled` marks the cells that are not empty.
    """
    given = table.options.date_order
    failures = ((days == NO_DAY) & filled).sum(axis=1)
    best = ORDERS.index(given) if given else int(failures.argmin())
    depends_on_order = (days != days[0]).any(axis=0)
    if failures[best]:
        row = int(((days[best] == NO_DAY) & filled).argmax())
        how = f" with the {_ORDER_NAMES[ORDERS[best]]}" if (days[:, row] != NO_DAY).any() else ""
        advice = "check --date-order" if how and given else "write it as YYYY-MM-DD"
        raise table.error(row, f"{quoted(table.cell(row, column))} is not a date{how}; {advice}")
    if not depends_on_order.any():
        return best
    if not given:
        fitting = [order for order in range(len(ORDERS)) if not failures[order]]
        # Drop an order under which rows are a year apart: it mistakes the day for the year.
        fitting = [each for each in fitting if not _is_yearly(days[each, filled])] or fitting
        best = fitting[0]
        ambiguous = (days[fitting] != days[best]).any(axis=0)
        row = int(ambiguous.argmax())
        cell = table.cell(row, column)
        # Dates with points put the day first: no country writes 12.31.2024.
        is_dotted_day_first = ORDERS[best] == "dmy" and "." in cell[:3]
        if ambiguous.any() and not is_dotted_day_first:
            flags = " or ".join(f"--date-order {ORDERS[each]}" for each in fitting)
            candidates = " or ".join(str(np.datetime64(int(d), "D")) for d in days[fitting, row])
            raise table.error(row, f"{quoted(cell)} could be {candidates}; say which with {flags}")
    if (place := first_partly_converted(days[best, filled], depends_on_order[filled])) is not None:
        row = int(np.flatnonzero(filled)[place])
        raise table.error(row, f"{quoted(table.cell(row, column))} {SWAPPED}")
    table.note(f"dates with the {_ORDER_NAMES[ORDERS[best]]}")
    return best


def _is_yearly(days: NDArray[np.int32]) -> bool:
    steps = np.abs(np.diff(days))
    return bool(steps.any() and np.median(steps[steps > 0]) >= 365)
