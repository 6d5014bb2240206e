"""A book's view of a table of scenarios that many books share."""

from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, Indices, Table
from varstream.models.jit.decorators import compiled, vectorized


class Scenarios(NamedTuple):
    """`table` has a row for each risk factor and a column for each day. `rows` are the book's."""

    table: Table
    rows: Indices

    def profits(self, amounts: Floats) -> Floats:
        """Return the book's P&L on each day."""
        return _sum_rows(self.table, self.rows, amounts)

    def weighted(self, day_weights: Floats) -> Floats:
        """Return each position's weighted sum over the days."""
        return _sum_days(self.table, self.rows, day_weights)


def without_rounding(profits: Floats, undiversified: float) -> Floats:
    """Return zeros for a perfect hedge, of whose P&L only rounding errors are left."""
    return profits if np.abs(profits).max() > 1e-12 * undiversified else np.zeros(len(profits))


def adding_up(marginal: Floats, amounts: Floats, var: float) -> Floats:
    """Scale marginals so that their components add up to `var`."""
    total = float((marginal * amounts).sum())
    return marginal * (var / total if total else 0.0)


@compiled
def _sum_rows(table: Table, rows: Indices, amounts: Floats) -> Floats:
    total = np.zeros(table.shape[1])
    for position in range(len(rows)):
        row, amount = table[rows[position]], amounts[position]
        for day in range(len(total)):
            total[day] += amount * row[day]
    return total


@compiled
def _sum_days(table: Table, rows: Indices, weights: Floats) -> Floats:
    totals = np.empty(len(rows))
    for position in range(len(rows)):
        totals[position] = _dot(table[rows[position]], weights)
    return totals


@vectorized
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
