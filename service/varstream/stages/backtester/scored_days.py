"""One series' scored days: those that a revision can take back, and a window before them."""

import math
from collections.abc import Container, Iterable, Iterator
from typing import Any

import numpy as np

from varstream.models.arrays import Table, row_bytes
from varstream.stages.backtester.decoding import Column, join_columns, split_columns
from varstream.stages.backtester.rolling_window import (
    COLUMN,
    DAY,
    FIRST_CELL,
    REALIZED,
    SCORE,
    Columns,
    Days,
    find_oldest_needed,
    score_windows,
    write_days,
)
from varstream.stages.core.paged_array import PagedArray
from varstream.stages.core.records import iso, side_field
from varstream.validation.basel import WINDOW

REVISABLE = WINDOW + 12
"""The fewest days that can be taken back: some must remain if a rebuild follows ten withdrawals."""
BLOCK = 32
"""Days become final in blocks of at most this many, each of which has one set of columns."""

MOST_COLUMNS = 2000
"""Every row has room for every column, so of a source that keeps inventing names the oldest go."""

_SINGLE = np.dtype("<f4")


class ScoredDays:
    """The rows are those that `rolling_window` describes."""

    def __init__(self, columns: dict[Column, int], blocks: list[int], first_row: int) -> None:
        self.columns = columns
        """In the order of their cells, each with the number of the row where its window starts."""
        self.blocks = blocks
        """The lengths of the blocks that are not final, oldest first."""
        self.rows = PagedArray(_SINGLE.itemsize * (FIRST_CELL + 2 * len(columns)), first_row)
        self._selected: tuple[str, Columns] | None = None
        """The columns of the newest day, kept since the next day nearly always has the same."""

    def table(self) -> Days:
        return self.rows.view(_SINGLE).reshape(-1, FIRST_CELL + 2 * len(self.columns))

    def add(self, names: str, new: Table) -> tuple[list[bytes], list[bool]]:
        """Score days that have the same columns. Also say on which of them a hit came or went."""
        if not (self._selected and self._selected[0] == names):
            self._selected = names, self._change_columns(names)
        for _ in range(len(new)):
            if self.blocks[-1] == BLOCK:
                self.blocks.append(0)
            self.blocks[-1] += 1
        self.rows.append(bytes(len(new) * self.rows.row_size))
        table, columns = self.table(), self._selected[1]
        write_days(table, columns, new)
        return self._scores(table, columns, new)

    def newest_scores(self, names: str, new: Table) -> bytes | None:
        """Return again what `add` gave for the newest day, unless a column has gone since."""
        if not self.columns.keys() >= set(split_columns(names)):
            return None
        return self._scores(self.table(), self._select(names), new)[0][0]

    def _scores(self, table: Days, columns: Columns, new: Table) -> tuple[list[bytes], list[bool]]:
        scores, eventful = np.empty(len(new) * len(columns), SCORE), np.zeros(len(new), bool)
        score_windows(table, self.rows.first, columns, new, scores, eventful)
        return row_bytes(scores.view(np.uint8).reshape(len(new), -1)), eventful.tolist()

    def finalize_block(self) -> int | None:
        """If enough days follow the oldest block, make it final and return the day after it."""
        if sum(self.blocks) - self.blocks[0] < REVISABLE:
            return None
        del self.blocks[0]
        self._drop_unneeded()
        return int(self.table()[-sum(self.blocks), DAY])

    def rewind(self, first_day: int) -> bool:
        """Take back the revisable days from `first_day` on, and say whether there were any."""
        lost = min(int(np.count_nonzero(self.table()[:, DAY] >= first_day)), sum(self.blocks))
        self.rows.truncate(self.rows.count - lost)
        for _ in range(lost):
            self.blocks[-1] -= 1
            if not self.blocks[-1]:
                self.blocks.pop()
        self.columns = {column: min(row, self.rows.count) for column, row in self.columns.items()}
        self._selected = None
        self._drop_unneeded()
        return bool(lost)

    def restart(self, models: Container[str]) -> None:
        """Empty the windows of these models."""
        self.columns |= {
            column: self.rows.count for column in self.columns if column.model in models
        }
        self._selected = None

    def chart(self) -> list[dict[str, Any]]:
        """Return the last 250 days, with each model's VaR at its highest confidence."""
        days = []
        for row in self.table()[::-1][: min(sum(self.blocks), WINDOW)][::-1].tolist():
            results: dict[str, dict[str, Any]] = {}
            cells = zip(self.columns, row[FIRST_CELL::2], row[FIRST_CELL + 1 :: 2], strict=True)
            for (model, confidence, short), var, es in cells:
                if not np.isnan(var) and confidence > results.get(model, {}).get("confidence", 0):
                    figures = {"var": _seven_digits(var), "hit": not np.isnan(es)}
                    results[model] = {"model": model, "confidence": confidence, **figures}
                    results[model] |= side_field(short)
            head = {"date": iso(int(row[DAY])), "realized": _seven_digits(row[REALIZED])}
            days.append(head | {"results": list(results.values())})
        return days

    def complete_from(self) -> int:
        """Return the day from which `score_again` gives all that was published, or 0 for any day.

        Final days may have lost columns or their windows, and so has a model before its restart.
        """
        table = self.table()
        incomplete = len(table) - sum(self.blocks)
        for column, cell in _cells(self.columns).items():
            before_restart = table[: max(self.columns[column] - self.rows.first, 0), cell]
            for row in np.flatnonzero(~np.isnan(before_restart))[-1:]:
                incomplete = max(incomplete, row + 1)
        if incomplete:
            return int(table[incomplete - 1, DAY]) + 1
        return int(table[0, DAY]) if self.rows.first and len(table) else 0

    def score_again(
        self, days: range, only_hits: bool = False
    ) -> Iterator[tuple[int, float, str, bytes]]:
        """Yield the day, return, columns and scores of the revisable days in a range.

        The return and the VaRs are in single precision, and there is no Z2.
        """
        table, cells = self.table(), _cells(self.columns)
        wanted = (table[:, DAY] >= days.start) & (table[:, DAY] < days.stop)
        wanted[: len(table) - sum(self.blocks)] = False
        if only_hits:
            wanted &= ~np.isnan(table[:, FIRST_CELL + 1 :: 2]).all(axis=1)
        for index in np.flatnonzero(wanted).tolist():
            row, scored = table[index].tolist(), []
            new = row[:FIRST_CELL]
            for column, cell in cells.items():
                if not math.isnan(row[cell]) and self.columns[column] <= self.rows.first + index:
                    scored.append(column)
                    new += _seven_digits(row[cell]), 0.0
            if names := join_columns(scored):
                (scores,), _ = self._scores(
                    table[: index + 1], self._select(names), np.array([new])
                )
                yield int(row[DAY]), _seven_digits(row[REALIZED]), names, scores

    def _change_columns(self, names: str) -> Columns:
        """Make room for any new column, and begin a block unless the newest day has the same."""
        wanted = split_columns(names)
        scored = np.ravel(~np.isnan(self.table()[-1:, FIRST_CELL::2]).all(axis=0))
        if set(wanted) != {column for column, had in zip(self.columns, scored, strict=True) if had}:
            self.blocks.append(0)
        if not self.columns.keys() >= set(wanted):
            self._keep_columns(list(dict.fromkeys([*wanted, *self.columns]))[:MOST_COLUMNS])
        return self._select(names)

    def _select(self, names: str) -> Columns:
        cells = _cells(self.columns)
        rows = [
            (cells[each], each.confidence, -1 if each.short else 1, self.columns[each])
            for each in split_columns(names)
        ]
        return np.array(rows, COLUMN)

    def _keep_columns(self, columns: list[Column]) -> None:
        """Write the table again with these columns, of which new ones are empty."""
        table, width = self.table(), FIRST_CELL + 2 * len(columns)
        old, new = _cells(self.columns), np.full((len(table), width), np.nan, _SINGLE)
        new[:, :FIRST_CELL] = table[:, :FIRST_CELL]
        for column, cell in _cells(columns).items():
            if column in old:
                new[:, cell : cell + 2] = table[:, old[column] : old[column] + 2]
        self.rows.replace(width * _SINGLE.itemsize, self.rows.first, new.tobytes())
        self.columns = {column: self.columns.get(column, self.rows.count) for column in columns}
        self._selected = None

    def _drop_unneeded(self) -> None:
        """Keep the columns that have a revisable day, and a full window of each before those."""
        final, oldest = len(self.table()) - sum(self.blocks), np.empty(len(self.columns), np.int64)
        find_oldest_needed(self.table(), final, oldest)
        alive = {
            each: row for each, row in zip(self.columns, oldest.tolist(), strict=True) if row >= 0
        }
        self.rows.drop_before(self.rows.first + min(alive.values(), default=final))
        if len(alive) < len(self.columns):
            self._keep_columns(list(alive))


def _cells(columns: Iterable[Column]) -> dict[Column, int]:
    return {column: FIRST_CELL + 2 * index for index, column in enumerate(columns)}


def _seven_digits(value: float) -> float:
    return float(f"{value:.7g}")
