"""Parquet, with the same column types whatever the rows hold."""

from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import orjson

from varstream.exports.columns import COLUMNS
from varstream.exports.errors import MissingExtraError
from varstream.exports.export import Export
from varstream.exports.rows import all_rows

_ROWS_IN_A_GROUP = 20_000


def check_installed() -> None:
    if not find_spec("pyarrow"):
        raise MissingExtraError(
            "Parquet needs an extra: pip install 'varstream[parquet]', or choose xlsx or csv"
        )


def write_parquet(export: Export, file: BinaryIO, scratch: Path) -> None:
    import pyarrow as arrow
    from pyarrow.parquet import ParquetWriter

    types = {
        "text": arrow.string(),
        "date": arrow.date32(),
        "time": arrow.timestamp("us", "UTC"),
        "flag": arrow.bool_(),
        "count": arrow.int64(),
    }
    about = {"made": export.made, "missing": export.gaps, "remarks": export.remarks}
    schema = arrow.schema(
        [(column.name, types.get(column.kind, arrow.float64())) for column in COLUMNS],
        {"varstream": orjson.dumps(about)},
    )
    rows = all_rows(export)
    with ParquetWriter(file, schema) as writer:
        while some := list(islice(rows, _ROWS_IN_A_GROUP)):
            writer.write_table(arrow.Table.from_pylist(some, schema))
