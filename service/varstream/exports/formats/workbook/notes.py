"""The last sheet: what the workbook holds, how to read it, and what to beware of."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from varstream import __version__
from varstream.exports.export import Export, some_of
from varstream.exports.formats.workbook.sheets import Sheets, Table
from varstream.exports.rows import Row

_WIDTH = 110  # characters
_CONTENTS = {
    "Summary": "A line for each book, at its newest close in this workbook.",
    "Books": "Every model, confidence and horizon of each book. Limits and the change in VaR are "
    "on the headline row: one day, the highest confidence and the book's first model.",
    "Limits": "Each limit as it stands now.",
    "Instruments": "Every model, confidence and horizon of each instrument.",
    "Stress": "Each book's P&L in each scenario.",
}
_UNITS = (
    "VaR and ES are positive for a loss. Returns and P&L are negative for a loss. A book's amounts "
    "are in its own currency, so do not add them across books. An instrument's are log returns, "
    "shown in percent, or changes in its price where the unit is change. Amounts in italics "
    "are not ready."
)


class Caveats:
    """Watches the rows go by, and remembers whose figures need care."""

    def __init__(self) -> None:
        self.names: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def watch(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if row.get("ready") is False:
                self.names["Not ready"][row["instrument"]] = None
            if row.get("proxied"):
                self.names["On proxies"][row["instrument"]] = None
            if row.get("data_quality"):
                self.names["On faulty data"][row["instrument"]] = None
            yield row


def write_notes(
    sheets: Sheets, export: Export, caveats: Caveats, written: Sequence[tuple[Table, list[str]]]
) -> None:
    sheet = sheets.add("Notes")
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, 1, _WIDTH)
    sections = {
        "About this workbook": _about(export),
        "Warnings": _warnings(export, caveats) or [("None", "No figure has a warning.")],
        "Sheets": [(", ".join(names), _contents(export, table)) for table, names in written],
        "Columns": list(
            {c.name: c.meaning for table, _ in written for c in table.columns if c.meaning}.items()
        ),
    }
    line = 0
    for title, entries in sections.items():
        sheet.write_string(line, 0, title, sheets.style(bold=True, font_size=13))
        for label, text in entries:
            line += 1
            sheet.set_row(line, 15 * len(textwrap.wrap(text, _WIDTH)))
            sheet.write_string(line, 0, label, sheets.style(bold=True))
            sheet.write_string(line, 1, text, sheets.style(text_wrap=True, num_format="@"))
        line += 2
    if export.gaps and not export.books:  # there is no summary to say so
        sheet.activate()


def _about(export: Export) -> list[tuple[str, str]]:
    first, last = export.dates
    closes = f"The close of {last}." if first == last else f"Closes from {first} to {last}."
    request = export.request
    asked = "Current risk" if request.is_current else request.period
    if request.portfolio is not None:
        asked += f", for the book {request.portfolio} and those below it"
    made = f"{export.made:%Y-%m-%d %H:%M} UTC, by varstream {__version__}"
    return [
        ("Asked for", f"{asked}."),
        ("As of", closes),
        ("Made", f"{made}, from the service {export.prefix}."),
        ("Revisions", "Each day is as last published, after any corrections."),
        ("Units and signs", _UNITS),
    ]


def _warnings(export: Export, caveats: Caveats) -> list[tuple[str, str]]:
    def sentence(text: str) -> str:
        return f"{text[0].upper()}{text[1:]}."

    found = [("Incomplete", sentence(gap)) for gap in export.gaps]
    for label, names in caveats.names.items():
        found.append((label, f"Some figures of {some_of(list(names))}. The column note says why."))
    return found + [("Please note", sentence(remark)) for remark in export.remarks]


def _contents(export: Export, table: Table) -> str:
    days = "of the last 250 scored" if export.request.is_current else "of these dates"
    return _CONTENTS.get(table.name, f"Each day {days} on which the loss passed the VaR, if any.")
