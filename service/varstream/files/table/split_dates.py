"""Dates that are spread over columns for the year, the month and the day."""

from collections.abc import Iterator
from itertools import chain, islice

from varstream.files.formats.rows import Row, cell_at
from varstream.files.header_words.prices import DATE_PARTS, ColumnRole, role_of
from varstream.files.header_words.spelling import folded

_PARTS = [{folded(word) for word in words} for words in DATE_PARTS]
_SEARCHED_ROWS = 30


def with_whole_dates(rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    """Merge year, month and day columns into one date column, unless there already is one."""
    above: list[Row] = []
    for line, cells in islice(rows, _SEARCHED_ROWS):
        if places := _part_columns(cells):
            notes.append("dates from the columns of year, month and day")
            return chain(above, _with_parts_joined(chain([(line, cells)], rows), places))
        above.append((line, cells))
    return chain(above, rows)


def _part_columns(header: list[str]) -> list[int]:
    """Return the indices of the year, month and day columns, or [] if they are not to be used."""
    names = [folded(cell[:20]) for cell in header[:40]]
    found = [[place for place, name in enumerate(names) if name in words] for words in _PARTS]
    if any(len(each) != 1 for each in found):
        return []
    places = [each[0] for each in found]
    others = (cell for place, cell in enumerate(header) if place not in places)
    return [] if any(role_of(cell) is ColumnRole.DATE for cell in others) else places


def _with_parts_joined(rows: Iterator[Row], places: list[int]) -> Iterator[Row]:
    """Write the date into the last of the three columns, and blank the other two.

    The blank columns stay, so that column numbers given with --column remain valid.
    """
    for line, cells in rows:
        parts = [cell_at(cells, place).removesuffix(".0") for place in places]
        if len(cells) > max(places) and any(parts):
            date = "date" if folded(parts[0]) in _PARTS[0] else "-".join(parts)
            cells = ["" if place in places else cell for place, cell in enumerate(cells)]
            cells[max(places)] = date
        yield line, cells
