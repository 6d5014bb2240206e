"""What every format gives: rows of text."""

from collections.abc import Iterator
from typing import NamedTuple

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


class Grid(NamedTuple):
    rows: Iterator[Row]
    delimiter: str | None = None
    """None where cells have places of their own, and so cannot slip into another column."""
