"""A sheet of an Excel 97-2003 workbook as rows of text."""

import io
from collections.abc import Iterator
from functools import partial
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
from varstream.files.limits import MOST_BYTES_HELD_WHOLE, check_limit


def xls_grid(source: Source, wanted: str | None, encoding: str | None) -> Grid:
    # xlrd gives each cell's number format, without which 1.5% cannot be told from 0.015.
    import xlrd

    source.stream.seek(0)
    data = source.stream.read(MOST_BYTES_HELD_WHOLE + 1)
    check_limit(source.label, len(data), MOST_BYTES_HELD_WHOLE, "bytes")
    with workbook_errors(source.label):
        book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            ragged_rows=True,
            encoding_override=encoding,  # for Excel 95 and older, which had no Unicode
            logfile=io.StringIO(),  # its remarks would go to standard output
        )
    sheets = [
        Sheet(each.name, partial(_rows, source.label, each), each.visibility == 0)
        for each in book.sheets()
    ]
    return sheet_grid(source, sheets, wanted)


def _rows(label: str, sheet: Any) -> Iterator[Row]:
    for row in range(sheet.nrows):
        with workbook_errors(label):
            cells = [_text(sheet.book, cell) for cell in sheet.row(row)]
        yield row + 1, cells


def _text(book: Any, cell: Any) -> str:
    import xlrd

    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return number_text(cell.value, (form and form.format_str) or "")
        case xlrd.XL_CELL_DATE:
            moment = cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
            is_time_alone = 0 <= cell.value < 1
            return moment.partition(" ")[2] if is_time_alone else moment
        # These two are stored as small numbers, which must not pass for prices.
        case xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        case xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
    return str(cell.value)
