"""A Parquet file as rows of text."""

from collections.abc import Iterator
from typing import Any

from varstream.errors import UserError
from varstream.files.cells.numbers import unambiguous_text
from varstream.files.formats.rows import Grid, Row
from varstream.files.formats.sources import Source
from varstream.files.limits import MOST_BYTES, MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit

_CELLS_AT_ONCE = 500_000


def parquet_grid(source: Source) -> Grid:
    return Grid(_rows(source))


def _rows(source: Source) -> Iterator[Row]:
    """Yield the column names as line 0, so that messages number the data rows from 1."""
    try:
        import pyarrow as arrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise UserError(
            f"{source.label} is Parquet, which needs an extra: pip install 'varstream[parquet]'"
        ) from None
    try:
        file = ParquetFile(source.stream)
        _check_size(source.label, file.metadata)
        # pandas stores an unnamed index as __index_level_0__, which is no real header.
        names = file.schema_arrow.names
        yield 0, ["" if name.startswith("__index_level_") else name for name in names]
        line = 1
        for batch in file.iter_batches(_CELLS_AT_ONCE // max(len(names), 1), use_threads=False):
            columns = [_texts(arrow, column) for column in batch.columns]
            yield from enumerate(map(list, zip(*columns, strict=True)), line)
            line += len(batch)
    except (arrow.ArrowException, OSError, UnicodeError):
        raise UserError(f"{source.label} is not readable Parquet; write it again") from None


def _check_size(label: str, metadata: Any) -> None:
    check_limit(label, metadata.num_rows, MOST_ROWS, "rows")
    check_limit(label, metadata.num_columns, MOST_COLUMNS, "columns")
    check_limit(label, metadata.num_rows * metadata.num_columns, MOST_CELLS, "cells")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_limit(label, sum(group.total_byte_size for group in groups), MOST_BYTES, "bytes")


def _texts(arrow: Any, column: Any) -> list[str]:
    if arrow.types.is_nested(column.type):
        return [""] * len(column)
    # Casting to text keeps a 32-bit 1.1 as 1.1; a Python float would be 1.100000023841858.
    texts: list[str] = column.cast(arrow.large_string()).fill_null("").to_pylist()
    if arrow.types.is_floating(column.type) or arrow.types.is_decimal(column.type):
        return [text and unambiguous_text(float(text)) for text in texts]
    return texts
