"""The windows of a series' columns, in pages, so that a day writes one of them.

A page has the exponents of all its columns, then their mantissas, then their hits. It has no head:
the series stores which days each column holds. Once a page is full, its exponents are deflated.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from io import BytesIO

from varstream.stages.backtester.scored import Column
from varstream.stages.backtester.window import HIT, HIT_SIZE, Window
from varstream.stages.core.deflate import deflate, inflate
from varstream.validation.basel import WINDOW

TABLE = "rolling-losses"
PAGE = 96

Span = tuple[int, int]
"""A column's first day and its end."""


def _pages(first: int, end: int) -> range:
    return range(first // PAGE, -(-end // PAGE)) if first < end else range(0)


def _is_full(number: int, spans: Iterable[Span]) -> bool:
    return any(first < (number + 1) * PAGE <= end for first, end in spans)


class RollingLosses:
    def __init__(self) -> None:
        self._windows: dict[Column, Window] = {}
        """One for each column of the scored days, in sorted order."""
        self._changed: set[int] = set()

    def windows(self, columns: Sequence[Column]) -> list[Window]:
        """Return these columns' windows, and open any that is new."""
        try:
            return [self._windows[column] for column in columns]
        except KeyError:
            # Numbered like the others, so that a day stays in one page.
            end = max((window.end for window in self._windows.values()), default=0)
            fresh = {column: Window(column, end, end) for column in columns}
            self._windows = dict(sorted((fresh | self._windows).items()))
            return self.windows(columns)

    def restart(self, models: Container[str]) -> None:
        for (model, _), window in self._windows.items():
            if model in models:
                self._keep(window, window.end, window.end)

    def take_back(self, lost: Mapping[Column, int]) -> None:
        """Drop so many of each column's last days."""
        for column, days in lost.items():
            window = self._windows[column]
            end = max(window.end - days, 0)
            self._keep(window, min(window.first, end), end)

    def follow(self, scored: Mapping[Column, int]) -> None:
        """Keep only a window behind each column's scored days, and no column without any."""
        for column, window in list(self._windows.items()):
            end = window.end
            if column in scored:
                self._keep(window, max(end - scored[column] - WINDOW, window.first), end)
            else:
                self._keep(self._windows.pop(column), end, end)

    def _keep(self, window: Window, first: int, end: int) -> None:
        self._changed.update(_pages(window.first, first), _pages(end, window.end))
        window.keep(first, end)

    def save(self) -> tuple[list[Span], dict[int, bytes | None]]:
        """Return the spans, and the pages to write by number, with None for those to delete."""
        changed, self._changed = self._changed, set()
        spans, added = [], set()
        for window in self._windows.values():
            spans.append((window.first, end := window.end))
            added.add((window.saved, end))
            window.saved = end
        for span in added:
            changed.update(_pages(*span))
        return spans, {number: self._page(number, spans) for number in changed}

    def _page(self, number: int, spans: list[Span]) -> bytes | None:
        first = number * PAGE
        parts = [window.part(first, first + PAGE) for window in self._windows.values()]
        exponents, mantissas, hits = map(b"".join, zip(*parts, strict=True)) if parts else [b""] * 3
        if _is_full(number, spans):
            return deflate(exponents, mantissas + hits, repeats=False)
        return exponents + mantissas + hits or None

    def load(self, spans: Mapping[Column, Span], stored: Callable[[int], bytes]) -> None:
        self._windows = {column: Window(column, *span) for column, span in spans.items()}
        distinct = {(first, end) for first, end in spans.values()}
        for number in sorted({number for span in distinct for number in _pages(*span)}):
            page = inflate(stored(number)) if _is_full(number, distinct) else stored(number)
            start, stop = number * PAGE, (number + 1) * PAGE
            sizes = [max(min(end, stop) - max(first, start), 0) for first, end in spans.values()]
            read, windows = BytesIO(page).read, self._windows.values()
            exponents, mantissas = list(map(read, sizes)), list(map(read, sizes))
            for window, high, low in zip(windows, exponents, mantissas, strict=True):
                window.exponents += high
                window.mantissas += low
                window.hits += read(high.count(HIT) * HIT_SIZE)
