"""A series' last scored days: which models each scored, and figures for drawing them.

They are stored in pages, so that a day writes one small page. A page has a row a day in single
precision: the return, and each model's VaR and hit at its highest confidence. Other columns start
another page. A full page is turned, so that like bytes of its rows lie together, and deflated.
"""

import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from io import BytesIO
from operator import attrgetter
from typing import Any, NamedTuple

from varstream.stages.core.deflate import deflate, inflate
from varstream.stages.core.records import iso
from varstream.validation.basel import WINDOW

TABLE = "scored-days"
KEPT = WINDOW + 12
"""Enough that some remain when a rebuild follows ten withdrawals."""
PAGE = 32

Column = tuple[str, float]
"""A model and a confidence."""

LARGEST = 3e38
_DAYS = attrgetter("days")


class Layout(NamedTuple):
    columns: tuple[Column, ...]
    drawn: list[int]
    """The index of each model's highest confidence."""
    row: struct.Struct
    regular: list[int]
    noisy: list[int]
    """The places in a row that hold the figures' low bytes, which do not deflate."""


@lru_cache(maxsize=256)
def heading(columns: tuple[Column, ...]) -> str:
    """Name columns by one string, which is quick to compare and short to store.

    >>> heading((("m", 0.99), ("n", 0.975)))
    'm/0.99/n/0.975'
    """
    return "/".join(f"{model}/{confidence}" for model, confidence in columns)


@lru_cache(maxsize=256)
def layout(heading: str) -> Layout:
    parts = heading.split("/") if heading else []
    columns = tuple(zip(parts[::2], map(float, parts[1::2]), strict=True))
    highest: dict[str, int] = {}
    for index, (model, confidence) in enumerate(columns):
        if confidence > columns[highest.setdefault(model, index)][1]:
            highest[model] = index
    row = struct.Struct("<if" + "f?" * len(highest))
    noisy = [figure + byte for figure in (4, *range(8, row.size, 5)) for byte in range(3)]
    regular = sorted(set(range(row.size)).difference(noisy))
    return Layout(columns, list(highest.values()), row, regular, noisy)


class Page(NamedTuple):
    heading: str
    days: int
    stored: bytes

    def rows(self) -> list[tuple[Any, ...]]:
        _, _, row, regular, noisy = layout(self.heading)
        if self.days < PAGE:
            return list(row.iter_unpack(self.stored))
        turned, rows = BytesIO(inflate(self.stored)), bytearray(PAGE * row.size)
        for place in regular + noisy:
            rows[place :: row.size] = turned.read(PAGE)
        return list(row.iter_unpack(rows))


def _deflated(rows: bytes, shape: Layout) -> bytes:
    size, parts = shape.row.size, (shape.regular, shape.noisy)
    return deflate(*(b"".join([rows[place::size] for place in places]) for places in parts))


def single(value: float) -> float:
    return value if -LARGEST < value < LARGEST else LARGEST if value > 0 else -LARGEST


class ScoredDays:
    def __init__(self) -> None:
        self.first_page = 0
        self.pages: list[Page] = []
        self._changed: set[int] = set()

    @property
    def first_day(self) -> int:
        return int(self.pages[0].rows()[0][0])

    def counts(self) -> dict[Column, int]:
        """Return how many of the days each column has."""
        days: defaultdict[str, int] = defaultdict(int)
        for page in self.pages:
            days[page.heading] += page.days
        counts: dict[Column, int] = {}
        for name, count in days.items():
            for column in layout(name).columns:
                counts[column] = counts.get(column, 0) + count
        return counts

    def add(
        self, day: int, realized: float, heading: str, results: Sequence[dict[str, Any]]
    ) -> bool:
        """Return whether the oldest page was dropped."""
        shape, pages = layout(heading), self.pages
        is_open = pages and pages[-1].days < PAGE and pages[-1].heading == heading
        _, days, rows = pages.pop() if is_open else (heading, 0, b"")
        cells: list[Any] = []
        for index in shape.drawn:
            cells += single(results[index]["var"]), results[index]["hit"]
        rows += shape.row.pack(day, single(realized), *cells)
        self._changed.add(self.first_page + len(pages))
        pages.append(Page(heading, days + 1, rows if days + 1 < PAGE else _deflated(rows, shape)))
        if sum(map(_DAYS, pages[1:])) < KEPT:
            return False
        self._changed.add(self.first_page)
        self.first_page += 1
        del pages[0]
        return True

    def rewind(self, first_day: int) -> Counter[Column]:
        """Drop the days from one on, and return how many each column loses."""
        lost: Counter[Column] = Counter()
        while self.pages and (rows := self.pages[-1].rows())[-1][0] >= first_day:
            page = self.pages.pop()
            shape = layout(page.heading)
            kept = [shape.row.pack(*row) for row in rows if row[0] < first_day]
            lost.update(dict.fromkeys(shape.columns, page.days - len(kept)))
            self._changed.add(self.first_page + len(self.pages))
            if kept:
                self.pages.append(Page(page.heading, len(kept), b"".join(kept)))
        return lost

    def take_changes(self) -> dict[int, bytes | None]:
        """Return the pages to write, by number, with None for those to delete."""
        changed, self._changed = self._changed, set()
        held = range(self.first_page, self.first_page + len(self.pages))
        return {n: self.pages[n - held.start].stored if n in held else None for n in changed}


def read_days(pages: Iterable[Page]) -> list[dict[str, Any]]:
    """Return the days of these pages, oldest first, in the shape of `backtests` messages."""
    days = []
    for page in pages:
        shape = layout(page.heading)
        drawn = [shape.columns[index] for index in shape.drawn]
        for day, realized, *cells in page.rows():
            results = [
                {"model": model, "confidence": confidence, "var": _tidy(var), "hit": hit}
                for (model, confidence), var, hit in zip(
                    drawn, cells[::2], cells[1::2], strict=True
                )
            ]
            days.append({"date": iso(day), "realized": _tidy(realized), "results": results})
    return days[-WINDOW:]


def _tidy(value: float) -> float:
    return float(f"{value:.7g}")
