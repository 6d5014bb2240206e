"""Reading a source of any format into a `Table`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise

from varstream.errors import UserError
from varstream.files.error_text import line_ranges
from varstream.files.formats.csv import delimited_grid
from varstream.files.formats.encoding import text_lines
from varstream.files.formats.markup import is_markup, markup_grid
from varstream.files.formats.parquet import parquet_grid
from varstream.files.formats.rows import Grid, Row, cell_at
from varstream.files.formats.sources import Source
from varstream.files.formats.xls import xls_grid
from varstream.files.formats.xlsx import xlsx_grid
from varstream.files.header_words.prices import ColumnRole, role_of
from varstream.files.limits import MOST_COLUMNS, check_limit
from varstream.files.options import ReadOptions
from varstream.files.table.body import Body
from varstream.files.table.find_dates import has_dates_across
from varstream.files.table.header import HeaderLayout, find_header
from varstream.files.table.split_dates import with_whole_dates
from varstream.files.table.table import Table

_SAMPLED_ROWS = 300
_XLSX, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
"""How their files begin."""


def is_binary(source: Source) -> bool:
    """Whether the source is a workbook or a Parquet file, and so not text."""
    return any(map(source.starts_with, (_XLSX, _XLS, _PARQUET)))


def read_table(source: Source, options: ReadOptions, lines: Iterator[str] | None = None) -> Table:
    """Read a source of any format as a table. Pass `lines` if its text is already decoded."""
    grid = read_grid(source, options, lines)
    grid = grid._replace(rows=with_whole_dates(grid.rows, source.notes))
    first: list[Row] = []
    for row in grid.rows:
        check_limit(source.label, len(row[1]), MOST_COLUMNS, "columns")
        if any(map(str.strip, row[1])):
            first.append(row)
        if len(first) == _SAMPLED_ROWS:
            break
    if has_dates_across(first):
        raise UserError(f"{source.label} has its dates along a row; transpose it, for a row a day")
    if (layout := find_header(first)) is None:
        raise UserError(f"{source.label} has no data; it needs a row of numbers for each day")
    above, data = first[: layout.start], first[layout.start :]
    names = _column_names(layout, [cells for _, cells in data], grid.delimiter)
    body = Body(source.label, len(names))
    header = [row for row in above if row[0] in layout.lines]
    body.fill(chain(data, grid.rows), layout.date, header, grid.delimiter is not None)
    if not body.lines:
        raise UserError(f"{source.label}, line {data[0][0]}: expected a date; write it YYYY-MM-DD")
    if skipped := [line for line, _ in above if line not in layout.lines] + body.skipped:
        source.notes.append(f"skipped {line_ranges(skipped)} as titles, remarks or footers")
    kept = set(body.lines[: len(data)])
    sample = [[cell_at(cells, n) for n in range(len(names))] for at, cells in data if at in kept]
    instruments = (
        [cell_at(layout.instruments, column) for column in range(len(names))]
        if layout.instruments
        else []
    )
    titles = [cells for line, cells in above if line not in layout.lines]
    return Table(
        source, options, names, instruments, layout.date, grid.delimiter, sample, body, titles
    )


def read_grid(
    source: Source,
    options: ReadOptions,
    lines: Iterator[str] | None,
    detect_delimiter: Callable[[list[str]], str] | None = None,
) -> Grid:
    if source.starts_with(_PARQUET):
        return parquet_grid(source)
    if source.starts_with(_XLSX):
        return xlsx_grid(source, options.sheet)
    if source.starts_with(_XLS):
        return xls_grid(source, options.sheet, options.encoding)
    lines = lines or text_lines(source, options.encoding)
    start = list(islice(lines, _SAMPLED_ROWS))
    if is_markup(next(filter(str.strip, start), "")):
        return markup_grid(source, chain(start, lines), options.sheet)
    return delimited_grid(source.label, chain(start, lines), detect_delimiter)


def _column_names(
    layout: HeaderLayout, data: Sequence[Sequence[str]], delimiter: str | None
) -> list[str]:
    """Return a name for each column, with an empty name where the header has none.

    Rows wider than the header add unnamed columns, unless the extra cells may come from numbers
    that were split at an unquoted comma.
    """
    names = list(layout.names)
    while names and not names[-1]:
        names.pop()
    filled = [
        max(n for n, cell in enumerate(cells, 1) if cell.strip())
        for cells in data
        if layout.date is None or cell_at(cells, layout.date)[-1:].isdigit() or not names
    ] or [0]
    if not names or delimiter is None:
        width = max(filled)
    else:
        widths = Counter(map(len, data))
        usual = widths.most_common(1)[0][0]
        rows = [cells for cells in data if len(cells) == usual]
        width = 0 if delimiter == "," and _may_be_split(rows) else min(usual, max(filled))
    # R writes no header cell above its row names, which here are the dates.
    lacks_corner = layout.date == 0 and names[:1] != [""] and len(layout.names) == width - 1
    if (
        names
        and delimiter
        and lacks_corner
        and role_of(names[0]) not in (ColumnRole.DATE, ColumnRole.TIME)
    ):
        names.insert(0, "")
    return names + [""] * (max(width, (layout.date or 0) + 1) - len(names))


def _may_be_split(rows: Sequence[Sequence[str]]) -> bool:
    """Whether unquoted commas within numbers could account for the surplus cells."""

    def has(cells: Sequence[str], before: str, after: str) -> bool:
        pairs = pairwise(cell.strip() for cell in cells)
        return any(re.fullmatch(before, a) and re.fullmatch(after, b) for a, b in pairs)

    thousands = all(has(cells, r"\W*\d{1,3}", r"\d{3}(\.\d*)?\W*") for cells in rows)
    points = any(re.fullmatch(r"\W*\d*\.\d{1,2}(\d\d+)?\W*", c) for cells in rows for c in cells)
    return thousands or (not points and any(has(cells, r"\W*[\d.]+", r"\d+\W*") for cells in rows))
