"""Finding the tables of holdings in a file, among its titles, footers and other tables."""

import csv
from dataclasses import replace
from functools import partial
from itertools import chain, groupby, islice

from varstream.errors import UserError
from varstream.files.error_text import line_ranges, listed
from varstream.files.formats.rows import Grid, cell_at
from varstream.files.formats.sources import Source
from varstream.files.positions import labels
from varstream.files.positions.options import PositionOptions
from varstream.files.positions.scan import Scan, header_row
from varstream.files.table.body import Body
from varstream.files.table.read_table import read_grid
from varstream.files.table.table import Table

_SAMPLED = 300


def find_tables(source: Source, options: PositionOptions) -> list[Table]:
    """Return each run of holdings under one header. A header may repeat, as for each account."""
    grid, scan = _grid(source, options), Scan(source, options)
    tables = []
    for header, run in groupby(scan.holdings(grid.rows), key=lambda each: each[0]):
        rows = (row for _, row in run)
        first = list(islice(rows, _SAMPLED))
        width = len(header.cells)
        body = Body(source.label, width)
        body.fill(chain(first, rows), None, [], grid.delimiter is not None)
        scan.skipped += body.skipped
        sample = [[cell_at(cells, n) for n in range(width)] for _, cells in first]
        names = list(header.cells)
        if body.lines:
            delimiter, titles = grid.delimiter, scan.titles
            tables.append(
                Table(source, options.reading, names, [], None, delimiter, sample, body, titles)
            )
    if not tables:
        raise UserError(f"{source.label} {scan.why_empty()}")
    if scan.skipped:
        lines = line_ranges(sorted(scan.skipped))
        source.notes.append(f"skipped {lines} as titles, footers or other tables")
    if scan.headings:
        source.notes.append(f"took {listed(scan.headings)} for headings, as they have no amount")
    if scan.unread:
        lines = line_ranges(scan.unread)
        source.notes.append(
            f"warning: skipped {lines}, under a header that is not understood; if they are "
            "positions, give them the same header as the other rows"
        )
    if any(labels.heads_short_positions(heading) for heading in scan.headings):
        source.notes.append(
            "warning: a heading of short positions does not make the rows under it short; check "
            "that their sizes have a minus sign"
        )
    return tables


def _grid(source: Source, options: PositionOptions) -> Grid:
    detect = partial(_delimiter, options=options)
    if not options.sheet and options.reading.sheet:
        try:
            return read_grid(source, options.reading, None, detect)
        except UserError:
            pass  # --sheet was meant for a workbook of prices
    try:
        return read_grid(source, replace(options.reading, sheet=options.sheet), None, detect)
    except UserError as error:
        raise UserError(str(error).replace("--sheet", "--position-sheet")) from None


def _delimiter(sample: list[str], options: PositionOptions) -> str:
    """Return the delimiter that reveals a header, or else that which gives the most cells.

    Titles and disclaimers may well outnumber the holdings, so a vote of the lines would not do.
    """
    split = {
        each: [next(csv.reader([line], delimiter=each, skipinitialspace=True)) for line in sample]
        for each in "\t;|, "
    }
    is_numbered = any(name.isdecimal() for name in options.columns.values())
    for each, rows in split.items():
        # A title can be split at its spaces into anything, so there the header must come first.
        searched = rows[:1] if each == " " else rows
        if not is_numbered and any(header_row(cells, options) for cells in searched):
            return each
    return max("\t;|,", key=lambda each: sum(len(cells) > 1 for cells in split[each]))
