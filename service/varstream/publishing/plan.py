"""All that one `publish` sends."""

from collections import defaultdict
from collections.abc import AsyncIterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.files.error_text import counted
from varstream.files.read_jsonl import Recording
from varstream.files.series import InstrumentQuotes
from varstream.publishing.compare_bars import compare_bars
from varstream.publishing.compare_closes import compare_closes
from varstream.publishing.update import Update
from varstream.stages.core.records import Outgoing
from varstream.stages.forecaster.instrument import Instrument


@dataclass
class Plan:
    rows: Contents
    """Those that are sent as the files have them."""
    first: list[Outgoing] = field(default_factory=list)
    """Adjustments and corrections, which go before those."""
    findings: list[str] = field(default_factory=list)
    """A line for each instrument of which the service held something, those with changes first."""

    def __len__(self) -> int:
        return len(self.first) + len(self.rows)

    def records(self) -> Iterator[Outgoing]:
        return chain(self.first, self.rows.records())

    def describe(self) -> str:
        nouns = {"bar" if each.is_intraday else "close" for each in self.rows.tables}
        is_uniform = len(nouns) == 1 and not (self.rows.recordings or self.first)
        return counted(len(self), nouns.pop() if is_uniform else "record")


async def make_plan(contents: Contents, held: AsyncIterable[tuple[str, Instrument]]) -> Plan:
    """Each held instrument is compared as it comes, so that only a few are in memory."""
    by_name: defaultdict[str, list[InstrumentQuotes]] = defaultdict(list)
    recorded: dict[Recording, list[InstrumentQuotes]] = {}
    updates: dict[int, Update] = {}
    """By the identity of their series."""
    async for name, instrument in held:
        if not by_name:
            recorded = {each: _histories(each) for each in contents.recordings}
            for series in chain(contents.tables, *recorded.values()):
                by_name[series.instrument].append(series)
        for series in by_name[name]:
            compare = compare_bars if series.is_intraday else compare_closes
            if (update := compare(series, instrument)).findings:
                updates[id(series)] = update
    compared = {each: own for each, own in recorded.items() if any(id(s) in updates for s in own)}
    tables = [
        updates[id(series)].new if id(series) in updates else series
        for series in chain(contents.tables, *compared.values())
    ]
    rows = Contents(tables, [each for each in contents.recordings if each not in compared])
    in_order = sorted(updates.values(), key=lambda each: not (each.restated or each.changes))
    first = [record for each in in_order for record in each.first_records()]
    return Plan(rows, first, [_describe(each) for each in in_order])


def _histories(recording: Recording) -> list[InstrumentQuotes]:
    """Return nothing for records that act on one another, or mix prices and returns."""
    with suppress(UserError):
        return recording.series() if recording.is_sortable() else []
    return []


def _describe(update: Update) -> str:
    new = counted(len(update.new.values), "new bar" if update.new.is_intraday else "new close")
    return f"{update.new.instrument}: {'; '.join([new, *update.findings])}"
