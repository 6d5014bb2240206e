"""The common output of all format readers: rows of text cells."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


class Grid(NamedTuple):
    rows: Iterator[Row]
    delimiter: str | None = None
    """None for formats in which a stray delimiter cannot shift cells to another column."""


def cell_at(cells: Sequence[str], column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""
