"""One export from start to end: collect the messages, and write the file whole or not at all."""

import asyncio
import os
import secrets
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import BinaryIO

from varstream.errors import UserError
from varstream.exports.export import Export
from varstream.exports.formats import parquet
from varstream.exports.formats.csv import write_csv
from varstream.exports.formats.workbook.write import write_workbook
from varstream.exports.reading.collect import collect
from varstream.exports.spool import Spool
from varstream.runtime.operations.export_request import ExportRequest, Format
from varstream.settings.service import Settings

_WRITERS: dict[Format, Callable[[Export, BinaryIO, Path], None]] = {
    "xlsx": write_workbook,
    "csv": write_csv,
    "parquet": parquet.write_parquet,
}


def write_export(settings: Settings, request: ExportRequest, path: Path) -> Export:
    if request.format == "parquet":
        parquet.check_installed()
    try:
        with (
            _replacing(path) as file,
            TemporaryDirectory(prefix="varstream-export-") as scratch,
            closing(Spool(Path(scratch, "messages.sqlite"))) as spool,
        ):
            export = Export(request, settings.prefix, spool)
            asyncio.run(collect(export, settings))
            _WRITERS[request.format](export, file, Path(scratch))
    except (OSError, sqlite3.OperationalError) as error:
        raise UserError(
            f"cannot write {path}: {getattr(error, 'strerror', None) or error}; make room there "
            f"and in {gettempdir()}, and close the file if another program has it open"
        ) from None
    return export


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside the file, and take its place only at the end."""
    target = path.resolve()
    unfinished = target.with_name(f".varstream-export-{secrets.token_hex(4)}.part")
    advice = "give --out a file in a folder that exists, and that you may write to"
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise UserError(f"cannot write {path}: it is read-only or not a file; {advice}")
    try:
        file = unfinished.open("xb")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}; {advice}") from None
    try:
        with file:
            if target.exists():
                shutil.copymode(target, unfinished)
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)
