"""A result as plain text for a console, or as HTML for a notebook."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from varstream.reports.tables import Table
from varstream.reports.terminal.message_lines import printable

_MOST_ROWS = 20


class Section(NamedTuple):
    """A section with neither sentences nor rows is not shown."""

    title: str
    sentences: Sequence[str] = ()
    table: Table = Table([], [])


def as_text(sections: Iterable[Section]) -> str:
    blocks = (
        [each.title, *_aligned(each.table), *(f"- {text}" for text in each.sentences)]
        for each in _shortened(sections)
    )
    return "\n\n".join("\n".join(map(printable, lines)) for lines in blocks)


def as_html(sections: Iterable[Section]) -> str:
    environment = Environment(
        loader=PackageLoader("varstream.analysis", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("notebook.html").render(sections=_shortened(sections))


def _shortened(sections: Iterable[Section]) -> Iterator[Section]:
    """Cut long sections, and drop empty sections and columns."""
    for title, sentences, (columns, rows) in sections:
        hidden = sum(max(len(each) - _MOST_ROWS, 0) for each in (sentences, rows))
        sentences, rows = list(sentences[:_MOST_ROWS]), rows[:_MOST_ROWS]
        if hidden:
            sentences.append(f"{hidden:,} more are not shown here.")
        filled = [n for n in range(len(columns)) if any(row[n].text for row in rows)]
        table = Table([columns[n] for n in filled], [[row[n] for n in filled] for row in rows])
        if sentences or rows:
            yield Section(title, sentences, table)


def _aligned(table: Table) -> list[str]:
    columns = []
    for name, *cells in zip(table.columns, *table.rows, strict=True):
        texts = [name.removeprefix(">"), *(cell.text for cell in cells)]
        align = str.rjust if name.startswith(">") else str.ljust
        width = max(map(len, texts))
        columns.append([align(text, width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
