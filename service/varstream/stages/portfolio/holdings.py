"""A portfolio's exposures in its own currency, and their P&L when the market moves.

`moves` has each member's return since the holdings were priced, with NaN for none.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from varstream.models.arrays import Flags, Floats, IndexTable, Indices, Table
from varstream.models.jit.decorators import compiled, jitable, kernel
from varstream.models.returns import TOTAL_LOSS
from varstream.stages.market.prices import NoPriceError, Prices
from varstream.stages.market.risk_factors import RiskFactor
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.market.stress_moves import StressMoves
from varstream.stages.portfolio.exposures import Exposure, Exposures

_LARGEST_MOVE = 50.0
_LARGEST_RATE = 1e12
_NONE = -1  # in place of a factor, for the portfolio's own currency
_INSTRUMENT, _CURRENCY, _COUNTED_IN, _PART, _AMOUNT, _VALUE, _IS_QUANTITY, _IS_ABSOLUTE = range(8)
"""The columns of a table of positions. The first three are places in `Holdings.factors`."""


class Holdings:
    """`parts` are the portfolio's own exposures and each child's, by name."""

    def __init__(
        self,
        parts: Mapping[str, Exposures],
        currency: str,
        exact: bool,
        market: MarketSnapshot,
        prices: Prices,
    ) -> None:
        self.parts, self.exact = parts, exact
        self.unpriced = {k: v for part in parts.values() for k, v in part.unpriced.items()}
        self.factors, self._positions = self._convert(currency, market, prices)
        self.instruments = len(np.unique(self._positions[:, _INSTRUMENT]))
        """How many of `factors` are instruments. The rest are currencies."""
        terms = [(*factor.moves_with, (0, 0), (0, 0))[:2] for factor in self.factors]
        self._terms = np.array(terms, np.int64).reshape(-1, 4)
        self._still = np.full(len(market.index), np.nan)
        self.amounts = self.amounts_at(self._still)
        """For each of `factors`."""

    def _convert(
        self, currency: str, market: MarketSnapshot, prices: Prices
    ) -> tuple[list[RiskFactor], Table]:
        """Return the factors and the table of positions. What has no rate goes to `unpriced`."""
        converted: list[tuple[int, Exposure, float, float]] = []
        for part, own in enumerate(self.parts.values()):
            for exposure, (amount, value) in own.amounts.items():
                try:
                    rate = _rate(exposure, currency, prices)
                except NoPriceError as error:
                    self.unpriced |= {exposure.instrument.name: str(error)} if amount else {}
                else:
                    converted.append((part, exposure, rate * amount, rate * value))
        instruments = list(dict.fromkeys(each.instrument for _, each, *_ in converted))
        codes = dict.fromkeys(
            c for _, each, *_ in converted for c in (each.currency, each.counted_in)
        )
        foreign = [code for code in codes if code != currency]
        place: dict[RiskFactor | str, int] = {currency: _NONE}
        place |= {each: line for line, each in enumerate(instruments)}
        place |= {code: line for line, code in enumerate(foreign, len(instruments))}
        rows = [
            (
                *(place[each.instrument], place[each.currency], place[each.counted_in]),
                *(part, amount, value, each.is_quantity, each.instrument.absolute),
            )
            for part, each, amount, value in converted
        ]
        factors = instruments + [market.factors.of_currency(code, currency) for code in foreign]
        return factors, np.array(rows, float).reshape(-1, _IS_ABSOLUTE + 1)

    @cached_property
    def members(self) -> Indices:
        """Return those whose moves change the portfolio's value."""
        members, signs = self._terms.reshape(-1, 2).T
        is_held = self.amounts.repeat(2) != 0
        return np.unique(members[(signs != 0) & is_held])

    def have_moved(self, moves: Floats) -> Flags:
        """Flag the factors that have a return."""
        has_return = ~np.isnan(moves[self._terms[:, ::2]]) & (self._terms[:, 1::2] != 0)
        return np.asarray(has_return.any(axis=1))

    def amounts_at(self, moves: Floats) -> Floats:
        """Return the amount in each factor once prices have moved. Money amounts stay constant."""
        amounts = np.zeros(len(self.factors))
        _add_amounts(self._positions, self._terms, moves, amounts)
        return amounts

    def pnl(self, moves: Floats, earlier: Floats | None = None) -> float:
        """Return the P&L of `moves`, on the amounts as they stand after the `earlier` moves."""
        start = self._still if earlier is None else earlier
        return _pnl(self._positions, self._terms, start, moves, self.exact)

    def scenario_pnl(
        self, stress: StressMoves, moves: Floats | None, *, by_part: bool = False
    ) -> Table:
        """Return each instrument's P&L in each scenario, or each part's, with its currency's."""
        groups, column = (len(self.parts), _PART) if by_part else (self.instruments, _INSTRUMENT)
        made, start = (
            stress.gains if self.exact else stress.moves,
            self._still if moves is None else moves,
        )
        table = np.zeros((groups, len(stress.names)))
        _add_scenarios(
            self._positions, self._terms, start, stress.moves, made, self.exact, column, table
        )
        return table

    def any_member(self, flags: Flags) -> Flags:
        """Take a row of flags for each member, and return a row for each factor."""
        counts = (self._terms[:, 1::2] != 0)[..., np.newaxis]
        return np.asarray((flags[self._terms[:, ::2]] & counts).any(axis=1))

    def by_part(self, marginal: Floats, moves: Floats | None) -> Floats:
        """Return each part's sum of amount x marginal."""
        sums = np.zeros(len(self.parts))
        _add_parts(
            self._positions, self._terms, self._still if moves is None else moves, marginal, sums
        )
        return sums


def _rate(exposure: Exposure, target: str, prices: Prices) -> float:
    """Return the rate for an exposure's amount. That of its price must not be in doubt either."""
    if exposure.currency == exposure.counted_in == target:
        return 1.0
    prices.check_agreement(exposure.currency, target)
    prices.check_agreement(exposure.counted_in, target)
    if (rate := prices.rate(exposure.counted_in, target)) >= _LARGEST_RATE:
        raise NoPriceError(f"a rate of {rate:g} for {exposure.counted_in} cannot be right")
    return rate


@jitable
def _move(terms: IndexTable, moves: Floats, factor: float) -> float:
    total = 0.0
    if factor != _NONE:
        for term in (0, 2):
            move = moves[terms[int(factor), term]]
            total += 0.0 if math.isnan(move) else terms[int(factor), term + 1] * move
    return total


@jitable
def _growth(move: float) -> float:
    return math.expm1(min(move, _LARGEST_MOVE)) if move else 0.0


@jitable
def _revalued(position: Floats, terms: IndexTable, moves: Floats) -> tuple[float, float]:
    """Return a position's amount and its value after the moves."""
    amount, value = position[_AMOUNT], position[_VALUE]
    if position[_IS_QUANTITY]:
        move = _move(terms, moves, position[_INSTRUMENT])
        value += amount * (move if position[_IS_ABSOLUTE] else _growth(move))
        amount = amount if position[_IS_ABSOLUTE] else value
    rate = 1 + _growth(_move(terms, moves, position[_COUNTED_IN]))
    return rate * amount, rate * value


@kernel
def _add_amounts(positions: Table, terms: IndexTable, moves: Floats, amounts: Floats) -> None:
    for position in positions:
        amount, value = _revalued(position, terms, moves)
        amounts[int(position[_INSTRUMENT])] += amount
        if position[_CURRENCY] != _NONE:
            amounts[int(position[_CURRENCY])] += value


@kernel
def _add_parts(
    positions: Table, terms: IndexTable, moves: Floats, marginal: Floats, sums: Floats
) -> None:
    for position in positions:
        amount, value = _revalued(position, terms, moves)
        sums[int(position[_PART])] += amount * marginal[int(position[_INSTRUMENT])]
        if position[_CURRENCY] != _NONE:
            sums[int(position[_PART])] += value * marginal[int(position[_CURRENCY])]


@kernel
def _pnl(positions: Table, terms: IndexTable, start: Floats, moves: Floats, exact: bool) -> float:
    """With r the return and x its currency's, exact P&L is amount (e^r - 1) e^x + value (e^x - 1).

    Linear P&L is amount r + value x, where a total loss has r = -1.
    """
    total = gross = 0.0
    for position in positions:
        amount, value = _revalued(position, terms, start)
        r, x = _move(terms, moves, position[_INSTRUMENT]), _move(terms, moves, position[_CURRENCY])
        if exact:
            x = _growth(x)
            r = (r if position[_IS_ABSOLUTE] else _growth(r)) * (1 + x)
        elif r <= TOTAL_LOSS / 2 and not position[_IS_ABSOLUTE]:
            r = -1.0
        total += amount * r + value * x
        gross += abs(amount * r) + abs(value * x)
    return total if abs(total) > 1e-12 * gross else 0.0  # or rounding could exceed a VaR of 0


@compiled
def _add_scenarios(
    positions: Table,
    terms: IndexTable,
    start: Floats,
    moves: Table,
    made: Table,
    exact: bool,
    group: int,
    table: Table,
) -> None:
    """Add up `_pnl` in every scenario. `made` is each member's gain, which all books share."""
    scenarios = table.shape[1]
    for position in positions:
        amount, value = _revalued(position, terms, start)
        member, sign = terms[int(position[_INSTRUMENT]), :2]
        row, gain = table[int(position[group])], made[member]
        if position[_CURRENCY] == _NONE:
            for scenario in range(scenarios):
                row[scenario] += sign * amount * gain[scenario]
            continue
        for scenario in range(scenarios):
            x = _move(terms, moves[:, scenario], position[_CURRENCY])
            x = _growth(x) if exact else x
            row[scenario] += sign * amount * gain[scenario] * (1 + x * exact) + value * x
