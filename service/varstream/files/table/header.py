"""Finding, among a table's first rows, where its dates are and what its columns are called."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from varstream.files.cells.dates import is_count, read_stamp
from varstream.files.cells.numbers import is_missing, is_number
from varstream.files.formats.rows import Row
from varstream.files.header_words import FIELDS, ColumnRole, role_of, tidied

_WHEN = (ColumnRole.DATE, ColumnRole.TIME)
_SEARCHED_COLUMNS = 40


class Head(NamedTuple):
    date: int | None
    """The column of the dates."""
    start: int
    """How many of the rows come before the data."""
    names: list[str]
    """Empty without a header."""
    owners: list[str]
    """Each column's instrument, where a second row of the header gives it."""
    lines: set[int]
    """Those of the header."""


def cell_at(cells: Sequence[str], column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""


def has_number(cells: Sequence[str], besides: int | None) -> bool:
    return any(is_number(cell) for column, cell in enumerate(cells) if column != besides)


def is_meant_as_data(cells: Sequence[str], date: int) -> bool:
    """Whether a row is data even if its date is wrong, and so must not pass for a title."""
    cell = cell_at(cells, date)
    digits = sum(map(str.isdigit, cell))
    mangled = is_missing(cell) or (digits > 2 and (cell[0].isdigit() or 2 * digits >= len(cell)))
    return bool(read_stamp(cell)) or (mangled and has_number(cells, date))


def has_dates_across(rows: Sequence[Row]) -> bool:
    counts = [sum(not is_count(c) and bool(read_stamp(c)) for c in cells[:9]) for _, cells in rows]
    across = [n for n, count in enumerate(counts) if count >= max(len(rows[n][1][:9]) - 2, 2)]
    below = rows[across[0] + 1 :] if across else []
    return bool(below) and not any(counts[across[0] + 1 :]) and has_number(below[0][1], None)


def find_head(rows: Sequence[Row]) -> Head | None:
    """`rows` are not empty ones. Return None if none of them holds a number."""
    table = [cells for _, cells in rows]
    date = _date_column(table)
    start = _start(table, date)
    if start is None:
        return None
    above = rows[:start]
    used = {
        column
        for cells in table[start : start + 20]
        for column, cell in enumerate(cells)
        if column != date and is_number(cell)
    }
    if (main := _main_row(above, date, used)) is None:
        return Head(date, start, [], [], set())
    names = [tidied(cell) for cell in main[1]]
    lines = {main[0]}
    owners: list[str] = []
    if (other := _owner_row(above, main, date, used)) is not None:
        # A merged cell has its text in the first of its columns.
        for cell in _padded(other[1], names, date):
            owners.append(cell or (owners[-1] if owners else ""))
        lines.add(other[0])
    for line, cells in above if date is not None and date < len(names) else ():
        # pandas gives the index's name a row of its own.
        if date is not None and role_of(cell_at(cells, date)) in _WHEN and line > main[0]:
            names[date] = cell_at(cells, date)
            lines.add(line)
    return Head(date, start, names, owners, lines)


def _padded(cells: Sequence[str], names: Sequence[str], date: int | None) -> list[str]:
    """A name may stand above the dates of its block, unless it is the row's own label."""
    found = [tidied(cell_at(cells, column)) for column in range(len(names))]
    if date is not None and date + 1 < len(found) and found[date + 1]:
        found[date] = ""
    return found


def _date_column(table: Sequence[Sequence[str]]) -> int | None:
    width = max(map(len, table), default=0)
    valued = sum(has_number(row, None) for row in table)
    ranked = []
    # pandas writes its index last in Parquet.
    for column in {*range(min(width, _SEARCHED_COLUMNS)), *range(max(width - 2, 0), width)}:
        cells = [cell_at(row, column) for row in table]
        dated = [index for index, cell in enumerate(cells) if read_stamp(cell)]
        spelled = sum(not is_count(cells[index]) for index in dated)
        above = cells[: dated[0]] if dated else cells[:1]
        # A price can look like a count of days, so only its own header makes it a date.
        roles = set(map(role_of, above if spelled else [cell for cell in above if cell][-1:]))
        initial = (
            above[-1:] == ["t"] and bool(dated) and len(cells[dated[0]]) >= 10
        )  # T is a ticker
        named = 2 if ColumnRole.DATE in roles else 1 if ColumnRole.TIME in roles or initial else 0
        if spelled or (dated and named) or (column == 0 and _are_counts_of_time(table, dated)):
            often = 2 * len(dated) >= valued
            serial = not spelled and len(cells[dated[0]].partition(".")[0]) in (5, 6)
            ranked.append((often, not serial, named, len(dated), -column))
        elif named == 2 and width > 1:  # so that its first cell is refused as a date
            ranked.append((False, True, named, 0, -column))
    best = max(ranked, default=None)
    return -best[4] if best and (best[0] or best[2] or best[3] > 1) else None


def _are_counts_of_time(table: Sequence[Sequence[str]], dated: Sequence[int]) -> bool:
    """Without a header to say so, bare numbers are dates only if they are whole and in order."""
    cells = [table[index][0].strip() for index in dated]
    if not cells or len(table[dated[0]]) < 2 or not all(map(str.isdigit, cells)):
        return False
    if any(role_of(row[0]) in FIELDS for row in table[: dated[0]]):
        return False
    steps = {(int(b) > int(a)) for a, b in pairwise(cells) if a != b}
    return len(steps) <= 1 or all(len(cell) == 8 for cell in cells)


def _start(table: Sequence[Sequence[str]], date: int | None) -> int | None:
    valued = [index for index, cells in enumerate(table) if has_number(cells, date)]
    if date is None:
        start = valued[0] if valued else None
        while start and start > 1 and all(map(is_missing, table[start - 1])):
            start -= 1
        return start
    dated = [index for index, cells in enumerate(table) if read_stamp(cell_at(cells, date))]
    titled = [i for i, cells in enumerate(table) if role_of(cell_at(cells, date)) in _WHEN]
    found = sorted({*dated} & {*valued}) or dated or [index + 1 for index in titled]
    if not found or found[0] >= len(table):
        return None
    start = found[0]
    while start and is_meant_as_data(table[start - 1], date):
        if not cell_at(table[start - 1], date) and not any(index < start for index in titled):
            break  # a header of numbers, such as Tokyo's tickers
        start -= 1
    return start


def _main_row(above: Sequence[Row], date: int | None, used: set[int]) -> Row | None:
    """The row that names the columns, among titles, units and other remarks."""
    if date is None:
        return above[-1] if above else None

    def rank(row: Row) -> tuple[bool, bool, bool, bool, bool, int]:
        names = [name for column in used if (name := cell_at(row[1], column))]
        label = cell_at(row[1], date)
        return (
            2 * sum(role_of(name) in FIELDS for name in names) > len(names),
            len(set(names)) == len(used),
            role_of(label) in _WHEN,
            role_of(label) in (ColumnRole.INSTRUMENT, ColumnRole.LABEL),
            not label,
            row[0] if label else -row[0],  # under a blank corner, codes come before descriptions
        )

    def is_full(cells: Sequence[str]) -> bool:
        if len(cells) == len(used) == max(used, default=0) and role_of(cells[0]) not in _WHEN:
            return len(used) > 1 and all(cells)  # R leaves out the corner
        named = sum(bool(cell_at(cells, column)) for column in used)
        return named > 0 if role_of(cell_at(cells, date)) in _WHEN else 2 * named >= len(used)

    full = [row for row in above if is_full(row[1]) and not _is_remark(row[1], used)]
    labelled = [row for row in full if role_of(cell_at(row[1], date)) in _WHEN]
    if labelled:  # then only its neighbours can be a part of the header
        place = above.index(labelled[-1])
        full = [row for row in above[max(place - 1, 0) : place + 2] if row in full]
        if len({cell_at(labelled[-1][1], column) for column in used}) == len(used) > 1:
            return labelled[-1]
    return max(full, key=rank, default=None)


def _is_remark(cells: Sequence[str], used: set[int]) -> bool:
    """Such as `Date: | 2024-01-05` in a block of facts about the export."""
    values = [cell for column in used if (cell := cell_at(cells, column))]
    return bool(values) and all(read_stamp(cell) and not is_count(cell) for cell in values)


def _owner_row(above: Sequence[Row], main: Row, date: int | None, used: set[int]) -> Row | None:
    """The row of instruments that goes with a row of fields such as Close and Volume."""
    fields = [name for column in sorted(used) if (name := cell_at(main[1], column))]
    if date is None or not any(role_of(name) in FIELDS for name in fields):
        return None
    place = above.index(main)
    for row in [*above[place + 1 : place + 2], *above[max(place - 2, 0) : place][::-1]]:
        owners = {cell.strip() for cell in _padded(row[1], main[1], date)} - {""}
        labelled = role_of(cell_at(row[1], date)) is ColumnRole.INSTRUMENT and cell_at(
            row[1], date + 1
        )
        if labelled or (len(set(fields)) < len(fields) and len(owners) > 1):
            return row
    return None
