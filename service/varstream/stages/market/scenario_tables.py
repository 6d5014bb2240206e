"""Past returns on a book's calendar, in the forms that the models need.

Books with the same calendar share these tables, and a factor's row is computed once.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import cached_property, partial

import numpy as np

from varstream.models.arrays import Flags, Floats, Table
from varstream.models.portfolio import gaps, multiscale, simulation
from varstream.models.portfolio.base import gains
from varstream.models.portfolio.scenarios import Scenarios
from varstream.stages.market.refitted_models import WINDOW
from varstream.stages.market.risk_factors import RiskFactor
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.market.stored_history import StoredHistory
from varstream.stages.market.stress_moves import StressMoves

PLAIN_DAYS = 500  # of plain historical simulation, as for an instrument

Factors = list[RiskFactor]


class RowCache:
    """A table with a row for each risk factor that has been asked for.

    It does not keep `compute`, which would make a cycle and hold the table past its day.
    """

    def __init__(self) -> None:
        self._table = np.empty((0, 0))
        self._rows: dict[RiskFactor, int] = {}

    def scenarios(self, factors: Factors, compute: Callable[[Factors], Table]) -> Scenarios:
        if new := [factor for factor in factors if factor not in self._rows]:
            computed, count = compute(new), len(self._rows)
            if count + len(new) > len(self._table):
                grown = np.empty((4 * count + len(new), computed.shape[1]))
                if count:
                    grown[:count] = self._table[:count]
                self._table = grown
            self._table[count : count + len(new)] = computed
            self._rows.update(zip(new, range(count, count + len(new)), strict=True))
        return Scenarios(self._table, np.array([self._rows[each] for each in factors], np.int64))

    def take(self, factors: Factors, compute: Callable[[Factors], Table]) -> Table:
        table, rows = self.scenarios(factors, compute)
        return table[rows]


class Window:
    """Each factor's returns on the universe's days. `spans` is as `gaps.merge_days` takes it."""

    def __init__(self, compute: Callable[[Factors], Table], spans: Floats) -> None:
        self._compute, self._cache, self.spans = compute, RowCache(), spans

    def returns(self, factors: Factors) -> Table:
        return self._cache.take(factors, self._compute)


class ScenarioTables:
    """`kept` marks the book's days among those of the window, from its column `start` on."""

    def __init__(self, market: MarketSnapshot, window: Window, start: int, kept: Flags) -> None:
        self._market, self._window, self._start, self._kept = market, window, start, kept
        self._decay, self.days = market.matrices.decay, int(kept.sum())
        self._caches: defaultdict[Hashable, RowCache] = defaultdict(RowCache)

    def returns(self, factors: Factors) -> Table:
        """Return a column for each of the book's days, with NaN where a factor has no return."""
        return self._caches["returns"].take(factors, self._merged)

    def days_of(self, model: str) -> int:
        """Return how many of the newest days a model reads."""
        if model == "multiscale":
            return self.days
        most = PLAIN_DAYS if model == "hs" else WINDOW
        return min(self.days, most, self._market.config.calibration.window)

    def weighted_returns(self, factors: Factors) -> Scenarios:
        """Return rows whose products with each other are the EWMA covariances."""
        return self._caches["weighted"].scenarios(factors, self._weighted)

    def volatilities(self, factors: Factors) -> Table:
        """Return each factor's EWMA volatility, and what it would be if its gaps were zeros."""
        return self._caches["volatilities"].take(factors, self._volatilities)

    def gains(self, factors: Factors, model: str, exact: bool, horizon: int = 1) -> Scenarios:
        """Return what one unit of money makes in each of a model's scenarios."""
        compute = partial(self._gains, model, exact, horizon)
        return self._caches[model, exact, horizon].scenarios(factors, compute)

    def span_gains(self, factors: Factors, exact: bool, days: int) -> Scenarios:
        """Return what one unit of money makes over each run of so many days."""

        def compute(new: Factors) -> Table:
            returns, spans = np.nan_to_num(self.returns(new)), max(self.days - days + 1, 0)
            sums = sum((returns[:, day : day + spans] for day in range(days)), np.zeros(1))
            return gains(sums, np.array([[exact and not factor.absolute] for factor in new]))

        return self._caches["spans", exact, days].scenarios(factors, compute)

    def unit_vars(self, factors: Factors, model: str, exact: bool, confidence: float) -> Table:
        """Return the one-day VaR of one unit of money in each factor, long and short."""

        def compute(new: Factors) -> Table:
            table, rows = self.gains(new, model, exact)
            if model == "multiscale":
                settings = self._market.config.multiscale
                return multiscale.unit_vars(table[rows], settings, confidence)
            return simulation.unit_vars(table[rows], confidence)

        return self._caches[model, exact, "unit VaR", confidence].take(factors, compute)

    def _merged(self, factors: Factors) -> Table:
        window = self._window.returns(factors)[:, self._start :]
        returns = gaps.without_frozen(np.ascontiguousarray(window))
        return gaps.merge_days(returns, self._kept, self._window.spans[self._start :])

    def _ewma_weights(self) -> Floats:
        weights = (1 - self._decay) * self._decay ** np.arange(self.days)[::-1]
        weights[0] = self._decay ** (self.days - 1)  # the average starts at the first product
        return np.asarray(weights)

    def _volatilities(self, factors: Factors) -> Table:
        returns = self.returns(factors)
        zero_filled = np.nansum(returns * returns * self._ewma_weights(), axis=1)
        return np.sqrt(np.column_stack([gaps.own_variances(returns, self._decay), zero_filled]))

    def _weighted(self, factors: Factors) -> Table:
        """As in the universe's matrix, correlations see a gap as a zero and variances skip it."""
        own, zero_filled = self.volatilities(factors).T
        scales = own / np.where(zero_filled > 1e-140, zero_filled, np.inf)
        returns = np.nan_to_num(self.returns(factors))
        return np.asarray(returns * np.sqrt(self._ewma_weights()) * scales[:, np.newaxis])

    def _gains(self, model: str, exact: bool, horizon: int, factors: Factors) -> Table:
        returns = np.ascontiguousarray(self.returns(factors)[:, -self.days_of(model) :])
        if model == "ewma-fhs":
            returns = gaps.shocks(returns, self._decay) * self.volatilities(factors)[:, :1]
        is_exact = np.array([[exact and not factor.absolute] for factor in factors])
        return gains(horizon**0.5 * np.nan_to_num(returns), is_exact)


class CalendarTables:
    """Some days' returns, and their tables on each calendar that a book has."""

    def __init__(self, market: MarketSnapshot, window: Window) -> None:
        self._market, self._window = market, window
        self.returns = self._window.returns
        self._by_calendar: dict[tuple[int, bytes], ScenarioTables] = {}

    def on_calendar(self, start: int, kept: Flags) -> ScenarioTables:
        if (key := (start, kept.tobytes())) not in self._by_calendar:
            self._by_calendar[key] = ScenarioTables(self._market, self._window, start, kept)
        return self._by_calendar[key]


class MarketTables:
    """All that the books of one snapshot share."""

    def __init__(self, market: MarketSnapshot) -> None:
        window = Window(market.returns, market.panel.shortest_spans(market.day, WINDOW))
        self.market, self.recent = market, CalendarTables(market, window)

    @cached_property
    def history(self) -> StoredHistory:
        return StoredHistory(self.market)

    @cached_property
    def stored(self) -> CalendarTables:
        """Over all of `history`."""
        unscaled = np.full(len(self.history.days), np.inf)
        return CalendarTables(self.market, Window(self.history.returns, unscaled))

    @cached_property
    def stress(self) -> StressMoves:
        return StressMoves(self.market.config.scenarios, self.market, self.history)
