"""A book's P&L in each stress scenario."""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.stages.market.stress_moves import StressMoves
from varstream.stages.portfolio.holdings import Holdings

_NEGLIGIBLE = 0.05  # of the gross amount; so much may have no move, and is then left still
_CONTRIBUTORS = 3
_MOST_OF_CHILDREN = 10_000  # figures in a message, which must fit a Kafka record

Row = dict[str, Any]


def scenario_results(holdings: Holdings, stress: StressMoves, moves: Floats | None) -> list[Row]:
    """Return a `StressResult` for each scenario. `moves` are the prices' since the close."""
    if not stress.names:
        return []
    profits = holdings.scenario_pnl(stress, moves).sum(axis=0) + 0.0
    amounts = np.abs(holdings.amounts)
    gross = float(amounts[: holdings.instruments].sum()) or 1.0
    is_outside = np.array([not each.terms for each in holdings.factors], bool)[:, np.newaxis]
    is_unknown = np.array([not each.moves_with for each in holdings.factors], bool)[:, np.newaxis]
    missing = holdings.any_member(stress.missing) | is_unknown
    guessed = holdings.any_member(stress.proxied) | missing | is_outside
    shares = [np.minimum((amounts @ each) / gross, 1).tolist() for each in (missing, guessed)]
    rows = []
    for place, (name, pnl, unmoved, proxied) in enumerate(
        zip(stress.names, profits.tolist(), *shares, strict=True)
    ):
        reason = stress.reasons[place] or next(iter(holdings.unpriced.values()), None)
        if not reason and unmoved > _NEGLIGIBLE:
            largest = holdings.factors[int(np.argmax(amounts * missing[:, place]))].name
            within = f" in {stress.periods[place]}" if stress.periods[place] else " to go by"
            reason = (
                f"{unmoved:.0%} of the book has no history{within}, above all {largest}; publish "
                "it, or give a proxy"
            )
        row = {"scenario": name, "pnl": None if reason else pnl, "proxied": proxied}
        rows.append(row | {"reason": reason} if reason else row)
    return rows


def with_contributors(
    rows: list[Row],
    holdings: Holdings,
    stress: StressMoves,
    moves: Floats | None,
    *,
    children: bool,
) -> list[Row]:
    if not rows:
        return rows
    table = holdings.scenario_pnl(stress, moves).T
    largest = np.argsort(-np.abs(table), axis=1, kind="stable")[:, :_CONTRIBUTORS]
    profits, names = np.take_along_axis(table, largest, 1), [f.name for f in holdings.factors]
    children = children and len(holdings.parts) * len(rows) <= _MOST_OF_CHILDREN
    parts = holdings.scenario_pnl(stress, moves, by_part=True).T.tolist() if children else None
    detailed = []
    for place, (row, lines, own) in enumerate(
        zip(rows, largest.tolist(), profits.tolist(), strict=True)
    ):
        found = [
            {"instrument": names[n], "pnl": pnl} for n, pnl in zip(lines, own, strict=True) if pnl
        ]
        details = {"contributors": found} | ({"child_pnl": parts[place]} if parts else {})
        detailed.append(row if row["pnl"] is None else row | details)
    return detailed


def worst(rows: list[Row]) -> Row | None:
    return min(
        (row for row in rows if row["pnl"] is not None), key=lambda row: row["pnl"], default=None
    )
