"""A table's dates: the order of day and month, and whether rows are closes or bars."""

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
    read_stamp,
)
from varstream.files.cells.numbers import is_missing
from varstream.files.cells.timezones import offsets_at, offsets_of_local
from varstream.files.error_text import quoted
from varstream.files.header_words import ColumnRole, role_of
from varstream.files.table.date_checks import (
    IN_THE_FUTURE,
    SWAPPED,
    first_converted,
    first_swapped,
    latest_day,
)
from varstream.files.table.table import Table

Rows = NDArray[np.intp]

_NOTHING = ParsedDate(NO_DAY, NO_DAY, NO_DAY, 0, NO_OFFSET)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SHORT = re.compile(r"\s*'?(\d{5,6})(?!\d)")
_DAILY_GAP = 20 * 3600 * SECOND  # a half day and a change of clocks bring two closes this near


@dataclass
class DateColumn:
    table: Table
    column: int
    days: NDArray[np.int32]
    """Since 1970, as written."""
    clocks: NDArray[np.int64]
    offsets: NDArray[np.int32]

    def are_bars(self, instruments: Sequence[Rows]) -> bool:
        """Whether an instrument has rows under a day apart. Midnight alone is just a date."""
        if not self.clocks.any():
            return False
        steps = (np.diff(np.sort(self._written(rows))) for rows in instruments)
        if gaps := [np.median(each[each > 0]) for each in steps if each.any()]:
            return bool(min(gaps) < _DAILY_GAP)
        if role_of(self.table.header[self.column]) is ColumnRole.DATE:
            return False
        self.table.note("a single time is taken as a bar (for a close, call its column date)")
        return True

    def dates(self, rows: Rows) -> NDArray[np.datetime64]:
        """Return the rows as daily closes."""
        days = self._present(rows)
        if self.clocks[rows].any():
            self.table.note("one row a day, so daily closes whatever their time of day")
            if (self.offsets[rows] != NO_OFFSET).all():
                days = self._local_days(rows)
        return days.astype("datetime64[D]")

    def times(self, rows: Rows) -> NDArray[np.datetime64]:
        """Return the rows, which are one instrument's and in the file's order, as times in UTC."""
        self._present(rows)
        written, offsets = self._written(rows), self.offsets[rows].astype(np.int64)
        if (naive := offsets == NO_OFFSET).any():
            if (zone := self.table.reading.timezone) is None:
                problem = "has no offset from UTC; name its zone, as in --timezone Europe/London"
                raise self._error(rows[naive.argmax()], problem)
            offsets[naive] = offsets_of_local(written[naive], zone)
            if (unknown := offsets == NO_OFFSET).any():
                problem = f"is skipped or repeated as clocks change in {zone}"
                raise self._error(rows[unknown.argmax()], f"{problem}; check --timezone")
            self.table.note(f"times in {zone}")
        return (written - offsets * SECOND).view("datetime64[us]")

    def check(self, rows: Rows) -> None:
        """Refuse one instrument's dates, in the file's order, if they cannot be those meant."""
        days = self._present(rows)
        if (place := first_swapped(days)) is not None:
            raise self._error(rows[place], SWAPPED)
        if (ahead := days > latest_day()).any():
            date = np.datetime64(int(days[ahead.argmax()]), "D")
            problem = f"{IN_THE_FUTURE}, read as {date}"
            raise self._error(rows[ahead.argmax()], f"{problem}; mend or remove the line")

    def _written(self, rows: Rows) -> NDArray[np.int64]:
        return self.days[rows].astype(np.int64) * DAY + self.clocks[rows]

    def _present(self, rows: Rows) -> NDArray[np.int32]:
        if (absent := self.days[rows] == NO_DAY).any():
            raise self._error(rows[absent.argmax()], "is not a date; write it as YYYY-MM-DD")
        return self.days[rows]

    def _local_days(self, rows: Rows) -> NDArray[np.int32]:
        """An eastern market's midnight is the evening before in UTC."""
        if zone := self.table.reading.timezone:
            utc = self._written(rows) - self.offsets[rows].astype(np.int64) * SECOND
            self.table.note(f"dates in {zone}")
            return ((utc + offsets_at(utc, zone) * SECOND) // DAY).astype(np.int32)
        weekdays = (self.days[rows] + 3) % 7
        if (sundays := weekdays == 6).sum() > 2 * (weekdays == 4).sum() and len(rows) >= 5:
            raise self._error(
                rows[sundays.argmax()],
                "is a Sunday, and Fridays are missing, so the dates may be a day early; "
                "name the market's zone, as in --timezone Asia/Tokyo",
            )
        return self.days[rows]

    def _error(self, row: int, problem: str) -> Exception:
        return self.table.error(row, f"{quoted(self.table.cell(row, self.column))} {problem}")


def clock_column(table: Table, date: int) -> int | None:
    """Return the column beside the dates, if it holds their times of day."""
    for column in (date + 1, date - 1):
        if 0 <= column < len(table.header):
            named = role_of(table.header[column]) is ColumnRole.TIME
            pattern = r"\d\d?:\d\d.*" + r"|\d{1,6}" * named
            cells = [row[column] for row in table.sample if row[column]]
            if 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells):
                return column
    return None


def read_stamps(table: Table, column: int) -> DateColumn:
    """Read a column of dates whole. An empty cell is refused only once its row is asked for."""
    _check_six_digits(table, column)
    days = np.empty((len(ORDERS), len(table)), np.int32)
    clocks, offsets = np.empty(len(table), np.int64), np.empty(len(table), np.int32)
    filled = np.ones(len(table), np.bool_)
    beside, start = clock_column(table, column), 0
    times = repeat(None) if beside is None else table.cells(beside)
    packed = beside is not None and any(len(row[beside]) > 4 for row in table.sample)
    for cells, clock_cells in zip(table.cells(column), times, strict=False):
        if clock_cells is not None:
            cells = [_joined(*pair, packed) for pair in zip(cells, clock_cells, strict=True)]
        places: dict[str, int] = {}
        rows = [places.setdefault(cell, len(places)) for cell in cells]
        stamps = [read_stamp(cell) for cell in places]
        found = np.array([each or _NOTHING for each in stamps], np.int64)[rows]
        part = slice(start, start := start + len(cells))
        days[:, part], clocks[part], offsets[part] = found[:, :3].T, found[:, 3], found[:, 4]
        if None in stamps:
            filled[part] = [not is_missing(cell) for cell in cells]
    if re.search(
        r"(?<![a-z])(utc|gmt)(?! ?[-+a-z])|^(utc|gmt) ?time", table.header[column].lower()
    ):
        offsets[offsets == NO_OFFSET] = 0
    return DateColumn(
        table, column, days[_order(table, column, days, filled)].copy(), clocks, offsets
    )


def _check_six_digits(table: Table, column: int) -> None:
    """201011 is a day in any of three orders, or a month. Without its zero, 040102 is Excel's."""
    if not any(_SHORT.match(row[column]) for row in table.sample):
        return
    cells = chain.from_iterable(table.cells(column))
    firsts: dict[int, int] = {}
    for row, cell in enumerate(cells):
        if found := _SHORT.match(cell):
            firsts.setdefault(len(found[1]), row)
    if 6 not in firsts or not read_stamp(cell := table.cell(firsts[6], column)):
        return
    if 5 in firsts:
        problem = "has five digits among dates of six; restore its zero, or write it as YYYY-MM-DD"
        raise table.error(firsts[5], f"{quoted(table.cell(firsts[5], column))} {problem}")
    if not table.reading.date_order:
        raise table.error(
            firsts[6],
            f"{quoted(cell)} has six digits; if it is a day, give --date-order ymd, dmy or mdy, "
            "or else write it as YYYY-MM-DD",
        )


def _joined(date: str, clock: str, with_seconds: bool) -> str:
    """
    >>> _joined("20200102", "93000", True), _joined("2020-01-02 00:00:00", "9:30", False)
    ('20200102 09:30:00', '2020-01-02 9:30')
    """
    if (clock := clock.strip()).isdigit():
        clock = ":".join(re.findall("..", clock.zfill(6 if with_seconds else 4)))
    return f"{date.strip().removesuffix(' 00:00:00')} {clock}" if clock else date


def _order(table: Table, column: int, days: NDArray[np.int32], filled: NDArray[np.bool_]) -> int:
    """Return the place in ORDERS of the one order that fits the whole column."""
    given = table.reading.date_order
    failures = ((days == NO_DAY) & filled).sum(axis=1)
    best = ORDERS.index(given) if given else int(failures.argmin())
    differ = (days != days[0]).any(axis=0)
    if failures[best]:
        row = int(((days[best] == NO_DAY) & filled).argmax())
        how = f" with the {_ORDER_NAMES[ORDERS[best]]}" if (days[:, row] != NO_DAY).any() else ""
        cure = "check --date-order" if how and given else "write it as YYYY-MM-DD"
        raise table.error(row, f"{quoted(table.cell(row, column))} is not a date{how}; {cure}")
    if not differ.any():
        return best
    if not given:
        fitting = [order for order in range(len(ORDERS)) if not failures[order]]
        # Taking the day for a two-digit year makes a year pass from each row to the next.
        fitting = [each for each in fitting if not _is_yearly(days[each, filled])] or fitting
        best = fitting[0]
        doubts = (days[fitting] != days[best]).any(axis=0)
        cell = table.cell(row := int(doubts.argmax()), column)
        if doubts.any() and not (best == 0 and "." in cell[:3]):  # no country writes 12.31.2024
            flags = " or ".join(f"--date-order {ORDERS[each]}" for each in fitting)
            readings = " or ".join(str(np.datetime64(int(d), "D")) for d in days[fitting, row])
            raise table.error(row, f"{quoted(cell)} could be {readings}; say which with {flags}")
    if (place := first_converted(days[best, filled], differ[filled])) is not None:
        row = int(np.flatnonzero(filled)[place])
        raise table.error(row, f"{quoted(table.cell(row, column))} {SWAPPED}")
    table.note(f"dates with the {_ORDER_NAMES[ORDERS[best]]}")
    return best


def _is_yearly(days: NDArray[np.int32]) -> bool:
    steps = np.abs(np.diff(days))
    return bool(steps.any() and np.median(steps[steps > 0]) >= 365)
