"""A sheet of an xlsx workbook as rows of text."""

import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from varstream.files.formats.rows import Grid, Row
from varstream.files.formats.sheets import (
    Sheet,
    cell_text,
    number_text,
    sheet_grid,
    workbook_errors,
)
from varstream.files.formats.sources import Source
from varstream.files.limits import MOST_CELLS, check_limit, check_unpacked

_MOST_ROWS = 1_048_576  # the format's own limit


def xlsx_grid(source: Source, wanted: str | None) -> Grid:
    # openpyxl streams rows. Libraries that load a sheet as a dense array run out of memory when it
    # has a single stray cell far from the data.
    from openpyxl import load_workbook

    with workbook_errors(source.label):
        with zipfile.ZipFile(source.stream) as archive:
            members = archive.infolist()
        packed = sum(each.compress_size for each in members)
        check_unpacked(source.label, sum(each.file_size for each in members), packed)
        book = load_workbook(source.stream, read_only=True, data_only=True, keep_links=False)
    sheets = [
        Sheet(each.title, partial(_rows, source.label, each), each.sheet_state == "visible")
        for each in book.worksheets
    ]
    return sheet_grid(source, sheets, wanted)


def _rows(label: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too small a range, which would cut the data
    rows = enumerate(sheet.iter_rows(), 1)
    cells = 0
    while True:
        with workbook_errors(label):
            batch = list(islice(rows, 100))
        if not batch:
            return
        for line, values in batch:
            cells += len(values)
            check_limit(label, line, _MOST_ROWS, "rows")
            check_limit(label, cells, MOST_CELLS, "cells")
            yield line, [_text(cell) for cell in values]


def _text(cell: Any) -> str:
    if type(cell.value) in (int, float):
        return number_text(cell.value, cell.number_format)
    return cell_text(cell.value)
