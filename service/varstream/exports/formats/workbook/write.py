"""The workbook, sheet by sheet. Rows go to files as they come, so its size takes no memory."""

from pathlib import Path
from typing import BinaryIO

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from varstream.exports.export import Export
from varstream.exports.formats.workbook import tables
from varstream.exports.formats.workbook.notes import Caveats, write_notes
from varstream.exports.formats.workbook.sheets import Sheets
from varstream.exports.formats.workbook.summary import summary
from varstream.exports.rows import rows_of


def write_workbook(export: Export, file: BinaryIO, scratch: Path) -> None:
    options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
    workbook = Workbook(file, options | {"remove_timezone": True})
    workbook.set_properties({"title": f"Market risk, {export.dates[1]}", "author": "varstream"})
    footer = f"Made {export.made:%Y-%m-%d %H:%M} UTC" + ". INCOMPLETE" * bool(export.gaps)
    sheets, caveats, written = Sheets(workbook, footer), Caveats(), []
    for table, rows in (
        summary(export),
        (tables.BOOKS, caveats.watch(rows_of(export, export.books))),
        (tables.LIMITS, tables.limit_rows(export)),
        (tables.INSTRUMENTS, caveats.watch(rows_of(export, export.instruments))),
        (tables.EXCEPTIONS, tables.exception_rows(export)),
        (tables.STRESS, tables.stress_rows(export)),
    ):
        if names := sheets.write(table, rows, even_if_empty=table is tables.EXCEPTIONS):
            written.append((table, names))
    write_notes(sheets, export, caveats, written)
    try:
        workbook.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError that it wraps
