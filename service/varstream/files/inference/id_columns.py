"""Text columns that may name instruments, in a table whose dates do not repeat.

Repeated dates are the usual sign of a long table. Without them, the rows of several instruments
could be merged into one series by mistake.
"""

import re
from collections.abc import Sequence

from varstream.errors import UserError
from varstream.files.cells.dates import is_calendar_word, parse_date
from varstream.files.cells.numbers import is_missing
from varstream.files.error_text import listed, quoted
from varstream.files.header_words.prices import COMMENTS, NAMES, ColumnRole, is_code, role_of
from varstream.files.header_words.spelling import folded
from varstream.files.table.table import Table

_CODE = re.compile(r"'?\d{4,10}")
_FEWEST_CODES = 5


def find_name_column_by_header(table: Table, text_columns: Sequence[int]) -> int | None:
    """Return a column with a header such as Company or Fund, if it holds several names."""
    for column in text_columns:
        if NAMES.fullmatch(folded(table.header[column])) and len(_labels(table, column)) > 1:
            return column
    return None


def check_not_merged(table: Table, text_columns: Sequence[int], name_column: int | None) -> None:
    """Refuse to read all rows as one series if an unused text column may name instruments."""
    if table.options.instrument or (
        name_column is not None and len(table.texts(name_column)[0]) > 1
    ):
        return
    for column in text_columns:
        # A column of names has one in its first row, even if merged cells leave later rows empty.
        if is_missing(table.sample[0][column]) or COMMENTS.search(folded(table.header[column])):
            continue
        if _is_name_beside_code(table, column, name_column):
            continue
        if len(labels := _labels(table, column)) > 1:
            raise UserError(
                f"{table.source.label}: column {table.title(column)} holds "
                f"{listed(map(quoted, labels))}; if these are instruments, make it the only "
                "column of names and call it `instrument`; if the file has one instrument, name "
                "it with --instrument"
            )


def find_code_column(table: Table, columns: Sequence[int]) -> int | None:
    """Return a column of several numeric codes that recur, as those of a long table do."""
    for column in columns:
        if is_code(table.header[column]) and _CODE.fullmatch(table.sample[0][column]):
            codes = table.texts(column)[0]
            if 1 < len(codes) < len(table) and all(map(_CODE.fullmatch, filter(None, codes))):
                return column
    return None


def holds_one_code(table: Table, column: int) -> bool:
    """Whether every row has the same whole number of four digits or more, as a stock code has."""
    cells = {row[column] for row in table.sample}
    if len(table) < _FEWEST_CODES or len(cells) > 1 or not _CODE.fullmatch(cells.pop()):
        return False
    return len(table.texts(column)[0]) == 1


def _is_name_beside_code(table: Table, column: int, name_column: int | None) -> bool:
    """A name may change under one code. Shanghai puts XD before it on each ex-dividend day."""
    return (
        name_column is not None
        and role_of(table.header[name_column]) is ColumnRole.INSTRUMENT
        and role_of(table.header[column]) is ColumnRole.LABEL
    )


def _labels(table: Table, column: int) -> list[str]:
    """Return a column's distinct texts, or [] if they are all dates, months or weekdays."""
    texts = [text for text in table.texts(column)[0] if not is_missing(text)]
    return [] if all(is_calendar_word(text) or parse_date(text) for text in texts) else texts
