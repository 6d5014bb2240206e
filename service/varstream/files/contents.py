"""All that a command's files hold: as histories, or as `returns` records in time order."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from varstream.errors import UserError
from varstream.files.formats.encoding import text_lines
from varstream.files.formats.sources import Source, readable, sources
from varstream.files.options import ReadOptions
from varstream.files.read_jsonl import Recording
from varstream.files.read_quotes import read_histories
from varstream.files.series import InstrumentQuotes, join
from varstream.files.table.read_table import is_binary, read_table
from varstream.stages.core.records import Outgoing

_AT_ONCE = 10_000


@dataclass
class Contents:
    tables: list[InstrumentQuotes] = field(default_factory=list)
    recordings: list[Recording] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was understood and skipped, a line for each file that has something to say."""

    def __len__(self) -> int:
        """The number of records."""
        return sum(len(each.values) for each in self.tables) + sum(map(len, self.recordings))

    @property
    def instruments(self) -> list[str]:
        recorded = (name for each in self.recordings for name in each.sorts)
        return list(dict.fromkeys(chain((each.instrument for each in self.tables), recorded)))

    @property
    def last_prices(self) -> dict[str, float]:
        priced = (each for each in self.tables if each.kind == "price")
        return {each.instrument: float(each.values[-1]) for each in priced}

    @property
    def last_close(self) -> dt.date | None:
        """The date of the newest row, unless some files are recordings of a topic."""
        days = [each.dates.max() for each in self.tables if each.dates is not None]
        return max(days).astype("datetime64[D]").item() if days and not self.recordings else None

    def describe(self) -> list[str]:
        recorded = (line for each in self.recordings for line in each.describe())
        return [*(each.describe() for each in self.tables), *recorded]

    def series(self) -> list[InstrumentQuotes]:
        return _joined([*self.tables, *(one for each in self.recordings for one in each.series())])

    def records(self) -> Iterator[Outgoing]:
        """Anything that cannot be sent is refused by this call, before the first record."""
        runs: list[InstrumentQuotes | Recording] = [*self.tables, *self.recordings]
        moments = [run.moments() for run in runs]
        starts = np.cumsum([0, *map(len, moments)])
        order = np.argsort(np.concatenate(moments or [np.empty(0, np.int64)]), kind="stable")

        def merged() -> Iterator[Outgoing]:
            for start in range(0, len(order), _AT_ONCE):
                places = order[start : start + _AT_ONCE]
                owners = np.searchsorted(starts, places, "right") - 1
                indices = (places - starts[owners]).tolist()
                for owner, index in zip(owners.tolist(), indices, strict=True):
                    yield runs[owner].record(index)

        return merged()


def read_contents(paths: Sequence[Path], options: ReadOptions) -> Contents:
    """Read and check every file whole."""
    if options.percent and options.values == "price":
        raise UserError("--percent is for returns; leave it out with --values price")
    contents = Contents()
    for source in sources(paths):
        with readable(source.label):
            _add(contents, source, options)
        if source.notes:
            contents.notes.append(f"{source.label}: {'; '.join(source.notes)}")
    contents.tables = _joined(contents.tables)
    return contents


def _add(contents: Contents, source: Source, options: ReadOptions) -> None:
    lines = None
    if not is_binary(source):
        lines = text_lines(source, options.encoding)
        blank, first = next(((n, line) for n, line in enumerate(lines) if line.strip()), (0, ""))
        lines = chain(repeat("\n", blank), [first], lines)
        if first.lstrip().startswith(("{", "[{")) or first.strip() == "[":
            if options.percent or options.columns or options.instrument:
                raise UserError(
                    f"{source.label} is JSON Lines, whose records are never changed; "
                    "leave out --percent, --column and --instrument"
                )
            if source.doubtful_encoding:
                raise UserError(f"{source.label} is not UTF-8; name its encoding with --encoding")
            recording = Recording(source.label, lines)
            contents.recordings.append(recording)
            if not recording.is_sortable():
                source.notes.append("records act on one another, so they keep the file's order")
            return
    contents.tables += read_histories(read_table(source, options, lines))


def _joined(series: Sequence[InstrumentQuotes]) -> list[InstrumentQuotes]:
    parts: defaultdict[tuple[str, bool], list[InstrumentQuotes]] = defaultdict(list)
    for each in series:
        parts[each.instrument, each.is_intraday].append(each)
    return [join(each) for each in parts.values()]
