"""CSV, in which all text is quoted and nothing else is."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from varstream.exports.columns import COLUMNS, Kind
from varstream.exports.export import Export
from varstream.exports.rows import all_rows
from varstream.reports.formulas import escape_formula

_LIKE_A_NUMBER = re.compile(r"[\d.]+([eE][+-]?\d+)?")


def _quote(text: str) -> str:
    return '"' + str(escape_formula(text)).replace('"', '""') + '"'


# The csv module can quote all text only by quoting empty cells and dates too.
_SPELLINGS: dict[Kind, Callable[[Any], str]] = {
    "text": _quote,
    "flag": lambda flag: "true" if flag else "false",
    "time": lambda time: time.isoformat().replace("+00:00", "Z"),
}


def write_csv(export: Export, file: BinaryIO, scratch: Path) -> None:
    """The file starts with a byte order mark, without which Excel does not read it as UTF-8."""
    if numeric := [name for name in export.instruments if _LIKE_A_NUMBER.fullmatch(name)]:
        export.remarks.append(
            f"Excel reads names such as {numeric[0]} as numbers when it opens a CSV file, even in "
            "quotes; export .xlsx for Excel"
        )
    spellings = [(column.name, _SPELLINGS.get(column.kind, str)) for column in COLUMNS]
    file.write((",".join(column.name for column in COLUMNS) + "\r\n").encode("utf-8-sig"))
    for row in all_rows(export):
        cells = [
            "" if (cell := row.get(name)) is None else spell(cell) for name, spell in spellings
        ]
        file.write((",".join(cells) + "\r\n").encode())
