"""From the paths that a user gives to streams of bytes: folders, pipes, gzip and zip."""

import gzip
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, cast

from varstream.errors import UserError
from varstream.files.error_text import listed
from varstream.files.formats.spool import Spool
from varstream.files.header_words.spelling import tidied
from varstream.files.limits import MOST_BYTES, check_limit, check_unpacked

_SUFFIXES = (".csv", ".tsv", ".txt", ".jsonl", ".ndjson", ".xlsx", ".xlsm", ".xls", ".parquet")
_ARCHIVE_SUFFIXES = (".gz", ".zip")
_BLOCK = 1 << 20
_UNSUPPORTED = {
    b"%PDF-": "a PDF document; export the data as CSV",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"\x1f\x8b": "an archive within an archive; unpack it first",
}


@dataclass
class Source:
    """One input file as a seekable stream of bytes, already decompressed."""

    label: str
    """The name of the file in messages."""
    name: str | None
    """The file name without extensions, which is the default instrument name. None for a pipe."""
    stream: IO[bytes]
    notes: list[str] = field(default_factory=list)
    """Remarks for the user on how the file was interpreted, and on what was skipped."""
    doubtful_encoding: str | None = None
    """The encoding, if it is only a weak guess.

    Such a guess is good enough for numbers and dates, but could garble an instrument's name.
    """

    def starts_with(self, magic: bytes) -> bool:
        place = self.stream.tell()
        self.stream.seek(0)
        found = self.stream.read(len(magic))
        self.stream.seek(place)
        return found == magic


def sources(paths: Sequence[Path]) -> Iterator[Source]:
    """Yield each file, unpacked. Its stream is open until the next is asked for."""
    for given in dict.fromkeys(paths):
        with readable(str(given)):
            members, notes = _files_at(given)
        for path in members:
            with readable(str(path)):
                for source in _opened(path):
                    source.notes, notes = [*notes, *source.notes], []
                    for magic, problem in _UNSUPPORTED.items():
                        if source.starts_with(magic):
                            raise UserError(f"{source.label} is {problem}")
                    yield source


@contextmanager
def readable(label: str) -> Iterator[None]:
    """Turn I/O and decompression errors into a UserError that names the file."""
    try:
        yield
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError):
        raise UserError(f"{label} is damaged or cut short; download or save it again") from None
    except OSError as error:
        raise UserError(f"cannot read {label}: {error.strerror}") from None


def _is_data(path: PurePath) -> bool:
    hidden = path.name.startswith((".", "~$"))  # the second is Excel's lock file
    prose = re.fullmatch(r"(read_?me|licen[cs]e|liesmich|lisezmoi)(\W.*)?\.txt", path.name, re.I)
    return not hidden and not prose and path.suffix.lower() in _SUFFIXES + _ARCHIVE_SUFFIXES


def _files_at(path: Path) -> tuple[list[Path], list[str]]:
    """Return the path itself or a folder's data files, and a note on any entries skipped."""
    if str(path) == "-" or not path.is_dir():
        return [path], []
    entries = sorted(each for each in path.iterdir() if not each.name.startswith("."))
    files = {each: None for each in entries if _is_data(each) and each.is_file()}
    if not files:
        raise UserError(
            f"the folder {path} has no file that ends in {', '.join(_SUFFIXES)}; give the files "
            "themselves"
        )
    others = listed(each.name for each in entries if each not in files)
    return list(files), [f"passed over {others} in the folder"] if others else []


def _stem(path: PurePath) -> str:
    """
    >>> _stem(PurePath("prices/BRK.B.csv.gz"))
    'BRK.B'
    """
    while path.suffix.lower() in (
        *_SUFFIXES,
        *_ARCHIVE_SUFFIXES,
        ".dat",
        ".json",
        ".html",
        ".htm",
        ".xml",
    ):
        path = path.with_suffix("")
    return tidied(path.name)


def _opened(path: Path) -> Iterator[Source]:
    if str(path) == "-":
        yield from _piped("standard input", sys.stdin.buffer)
        return
    with path.open("rb") as stream:
        if stream.seekable():
            yield from _unpacked(Source(str(path), _stem(path), stream))
        else:
            yield from _piped(str(path), stream)


def _piped(label: str, stream: IO[bytes]) -> Iterator[Source]:
    spool = _spooled(label, stream, lambda: MOST_BYTES)
    yield from _unpacked(Source(label, None, spool.file))


def _spooled(label: str, stream: IO[bytes], packed: Callable[[], int]) -> Spool:
    """Copy a stream into a seekable spool, checking the size limits on the way.

    `packed` returns how many compressed bytes the data read so far came from.
    """
    spool = Spool()
    while block := stream.read(_BLOCK):
        check_unpacked(label, spool.size + len(block), packed())
        spool.add(block)
    return spool


def _unpacked(source: Source) -> Iterator[Source]:
    """Yield the contents of a gzip or zip file, or else the source itself."""
    size = source.stream.seek(0, os.SEEK_END)
    source.stream.seek(0)
    check_limit(source.label, size, MOST_BYTES, "bytes")
    if source.starts_with(b"\x1f\x8b"):
        with gzip.GzipFile(fileobj=source.stream, mode="rb") as stream:
            spool = _spooled(source.label, cast(IO[bytes], stream), source.stream.tell)
        yield Source(source.label, source.name, spool.file)
    elif source.starts_with(b"PK\x03\x04"):
        yield from _zipped(source, size)
    else:
        yield source


def _zipped(source: Source, size: int) -> Iterator[Source]:
    with zipfile.ZipFile(source.stream) as archive:
        # zipfile never unpacks more than a member declares.
        check_unpacked(source.label, sum(each.file_size for each in archive.infolist()), size)
        if "[Content_Types].xml" in archive.namelist():
            yield source  # a workbook
            return
        names = [name for name in archive.namelist() if _is_data(PurePath(name))]
        if not names:
            raise UserError(f"{source.label} holds no table that can be read; save it as CSV")
        for name in names:
            try:
                with archive.open(name) as stream:
                    spool = _spooled(source.label, stream, lambda: size)
            except (RuntimeError, NotImplementedError):
                raise UserError(
                    f"{source.label} is encrypted or packed in a rare way; unpack it first"
                ) from None
            yield Source(f"{source.label}/{name}", _stem(PurePath(name)), spool.file)
