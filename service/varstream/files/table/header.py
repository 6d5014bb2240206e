"""Finding, among a table's first rows, what its columns are called."""

from collections.abc import Sequence
from typing import NamedTuple

from varstream.files.cells.dates import is_bare_number, parse_date
from varstream.files.cells.numbers import is_number
from varstream.files.formats.rows import Row, cell_at
from varstream.files.header_words.pnl_and_var import names_pnl_or_risk
from varstream.files.header_words.prices import FIELDS, ColumnRole, role_of
from varstream.files.header_words.spelling import tidied
from varstream.files.table.find_dates import DATE_OR_TIME, find_date_column, first_data_row


class HeaderLayout(NamedTuple):
    """Where the header, the dates and the data are among a table's first rows."""

    date: int | None
    """The column of the dates."""
    start: int
    """How many of the rows come before the data."""
    names: list[str]
    """The column names, or an empty list if there is no header."""
    instruments: list[str]
    """Each column's instrument, where a second row of the header gives it."""
    lines: set[int]
    """The line numbers of the header's rows."""


def find_header(rows: Sequence[Row]) -> HeaderLayout | None:
    """Locate the header in a table's first non-empty rows. Return None if they hold no data."""
    table = [cells for _, cells in rows]
    date = find_date_column(table)
    start = first_data_row(table, date)
    if start is None:
        return None
    above = rows[:start]
    value_columns = {
        column
        for cells in table[start : start + 20]
        for column, cell in enumerate(cells)
        if column != date and is_number(cell)
    }
    # Without any number, the header is still needed, so that the error can name the bad cell.
    value_columns = value_columns or set(range(len(table[start]))) - {date}
    if (main := _header_row(above, date, value_columns)) is None:
        return HeaderLayout(date, start, [], [], set())
    names = [tidied(cell) for cell in main[1]]
    lines = {main[0]}
    instruments: list[str] = []
    if (other := _instrument_row(above, main, date, value_columns)) is not None:
        # A merged cell has its text in the first of its columns.
        for cell in _instrument_cells(other[1], names, date):
            instruments.append(cell or (instruments[-1] if instruments else ""))
        lines.add(other[0])
    if date is not None and date < len(names):
        # pandas writes the name of the index on a row of its own, below the column names.
        for line, cells in above:
            if role_of(cell_at(cells, date)) in DATE_OR_TIME and line > main[0]:
                names[date] = cell_at(cells, date)
                lines.add(line)
    return HeaderLayout(date, start, names, instruments, lines)


def _instrument_cells(cells: Sequence[str], names: Sequence[str], date: int | None) -> list[str]:
    """Return a row of instrument names, padded to the width of the header.

    The cell above the dates is blanked if the next cell is filled, since it is then a label such as
    "Ticker". Otherwise it names the instrument of the columns to its right.
    """
    found = [tidied(cell_at(cells, column)) for column in range(len(names))]
    if date is not None and date + 1 < len(found) and found[date + 1]:
        found[date] = ""
    return found


def _header_row(above: Sequence[Row], date: int | None, value_columns: set[int]) -> Row | None:
    """Pick the row of column names from the titles, units and remarks above the data."""
    if date is None:
        # A row of units may lie between the names of P&L and VaR and their figures.
        named = [row for row in above[-2:] if sum(map(names_pnl_or_risk, row[1])) > 1]
        return (named or above)[-1] if above else None

    def rank(row: Row) -> tuple[bool, bool, bool, bool, bool, int]:
        """Return a sort key whose criteria are in order of importance; the greatest wins."""
        names = [name for column in value_columns if (name := cell_at(row[1], column))]
        label = cell_at(row[1], date)
        return (
            2 * sum(role_of(name) in FIELDS for name in names) > len(names),
            len(set(names)) == len(value_columns),
            role_of(label) in DATE_OR_TIME,
            role_of(label) in (ColumnRole.INSTRUMENT, ColumnRole.LABEL),
            not label,
            # Prefer the lowest row. But if the cell above the dates is blank, prefer the highest,
            # since such exports put codes above descriptions.
            row[0] if label else -row[0],
        )

    def is_full(cells: Sequence[str]) -> bool:
        """Whether a row names enough of the value columns to be the header."""
        if (
            len(cells) == len(value_columns) == max(value_columns, default=0)
            and role_of(cells[0]) not in DATE_OR_TIME
        ):
            # R writes no header cell for its row names, so the header is one cell short.
            return len(value_columns) > 1 and all(cells)
        named = sum(bool(cell_at(cells, column)) for column in value_columns)
        if role_of(cell_at(cells, date)) in DATE_OR_TIME:
            return named > 0
        return 2 * named >= len(value_columns)

    candidates = [row for row in above if is_full(row[1]) and not _is_remark(row[1], value_columns)]
    labelled = [row for row in candidates if role_of(cell_at(row[1], date)) in DATE_OR_TIME]
    # If a row says Date above the dates, only it and its neighbours can be the header.
    if labelled:
        place = above.index(labelled[-1])
        candidates = [row for row in above[max(place - 1, 0) : place + 2] if row in candidates]
        distinct_names = {cell_at(labelled[-1][1], column) for column in value_columns}
        if len(distinct_names) == len(value_columns) > 1:
            return labelled[-1]
    return max(candidates, key=rank, default=None)


def _is_remark(cells: Sequence[str], value_columns: set[int]) -> bool:
    """Whether a row is metadata about the export, such as `Date:` followed by `2024-01-05`."""
    values = [cell for column in value_columns if (cell := cell_at(cells, column))]
    return bool(values) and all(parse_date(cell) and not is_bare_number(cell) for cell in values)


def _instrument_row(
    above: Sequence[Row], main: Row, date: int | None, value_columns: set[int]
) -> Row | None:
    """Return the row of instrument names next to a header of fields such as Close and Volume."""
    fields = [name for column in sorted(value_columns) if (name := cell_at(main[1], column))]
    if date is None or not any(role_of(name) in FIELDS for name in fields):
        return None
    place = above.index(main)
    for row in [*above[place + 1 : place + 2], *above[max(place - 2, 0) : place][::-1]]:
        instruments = {cell.strip() for cell in _instrument_cells(row[1], main[1], date)} - {""}
        label = cell_at(row[1], date)
        labelled = role_of(label) is ColumnRole.INSTRUMENT and cell_at(row[1], date + 1)
        if labelled or (len(set(fields)) < len(fields) and len(instruments) > 1):
            return row
    return None
