"""What commands read from files and write to the standard streams."""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import orjson

from varstream.cli.file_options import Files
from varstream.files.contents import Contents, read_contents
from varstream.files.error_text import counted
from varstream.files.positions.options import PositionOptions
from varstream.files.positions.summary import describe_portfolio, doubts
from varstream.files.read_positions import PositionFiles, read_positions
from varstream.files.read_reported_pnl import read_reported_pnl
from varstream.files.series import InstrumentQuotes
from varstream.messages.positions import Positions, ReportedPnl
from varstream.offline.checked_series import checked_series, likely_mistakes
from varstream.reports.terminal.message_lines import printable
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Outgoing

_MOST_LISTED = 12


def note(text: str) -> None:
    """Print a line for the user on standard error, which keeps standard output for results."""
    print(printable(text), file=sys.stderr)


def print_json(result: Any) -> None:
    sys.stdout.buffer.write(orjson.dumps(result, option=orjson.OPT_INDENT_2) + b"\n")


def read_files(files: Files, config: RiskConfig, in_full: bool = False) -> Contents:
    """Read and validate the files, and print how they were interpreted and any warnings.

    Long lists are cut short unless `in_full` is set.
    """
    contents = read_contents(
        files.paths, replace(files.read_options, is_absolute=config.is_absolute)
    )
    warnings = [text for each in contents.tables for text in _warnings(each, config)]
    for lines, noun in (
        (contents.notes, "file"),
        (contents.describe(), "instrument"),
        (warnings, "warning"),
    ):
        shown = lines if in_full else lines[:_MOST_LISTED]
        for line in shown:
            note(line)
        if more := len(lines) - len(shown):
            note(f"and {counted(more, f'more {noun}')}, which publish --dry-run lists")
    return contents


def read_position_files(paths: list[Path] | None, options: PositionOptions) -> PositionFiles:
    """Read files of positions, and print how they were interpreted, their totals and warnings."""
    found = read_positions(paths or [], options)
    options = options.with_instruments(found.instruments)
    portfolios: dict[str, list[Positions]] = {}
    for book in found.books:
        portfolios.setdefault(book.portfolio, []).append(book)
    totals = [describe_portfolio(books, options) for books in portfolios.values()]
    doubted = [text for books in portfolios.values() for text in doubts(books[-1], options)]
    warnings = [*found.warnings, *doubted]
    for lines, noun in ((found.notes, "file"), (totals, "portfolio"), (warnings, "warning")):
        for line in lines[:_MOST_LISTED]:
            note(line)
        if len(lines) > _MOST_LISTED:
            note(f"and {counted(len(lines) - _MOST_LISTED, f'more {noun}')}")
    return found


def book_records(
    books: list[Positions], pnl_paths: list[Path] | None, options: PositionOptions
) -> list[Outgoing]:
    """Return the books, and the P&L that these files report, as records of `positions`."""
    notes: list[str] = []
    reports = read_reported_pnl(pnl_paths or [], options.reading, notes, options.portfolio)
    days = Counter[str]()
    for line in notes:
        note(line)
    for report in reports:
        days[report.portfolio] += len(report.pnl)
    for name, count in list(days.items())[:_MOST_LISTED]:
        note(f"portfolio {name}: P&L of {counted(count, 'day')}")
    records: list[Positions | ReportedPnl] = [*books, *reports]
    return [
        Outgoing(
            book.portfolio.encode(),
            book.model_dump_json(exclude_none=True, exclude_unset=True).encode(),
        )
        for book in records
    ]


def _warnings(series: InstrumentQuotes, config: RiskConfig) -> Iterator[str]:
    """Yield warnings about values that could be read but look like a mistake."""
    name, values = series.instrument, series.values
    if series.kind != "price" and len(values) > 20 and values.min() > 0:
        yield f"warning: {name} never falls; if these are prices, give --values price"
    if series.kind == "simple_return" and (beyond := int((values < -1).sum())):
        yield (
            f"warning: {name} has {counted(beyond, 'return')} below -100%, which are refused; "
            "if the file is in percent, give --percent"
        )
    yield from (f"warning: {name} {each}" for each in likely_mistakes(series, config))
    if series.dates is not None and not series.is_intraday and len(values) > 5:
        yield from (f"warning: {name} {each}" for each in checked_series(series, config).problems())
