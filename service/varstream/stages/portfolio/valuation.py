"""The portfolios of a tree in one market snapshot. It keeps what it has computed."""

from collections.abc import Iterable, Mapping

from varstream.models.arrays import Floats
from varstream.stages.market.scenario_tables import MarketTables
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.book_model import BookModel
from varstream.stages.portfolio.exposures import Exposures, total, value_book
from varstream.stages.portfolio.holdings import Holdings
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.position_history import Book
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.tree import PortfolioTree

_Days = tuple[int, int]
"""The day of the books, and that of the prices."""


class Valuation:
    """`trades` are books that are added to what some portfolios hold."""

    def __init__(
        self,
        tree: PortfolioTree,
        market: MarketSnapshot,
        trades: Mapping[str, Book] | None = None,
        tables: MarketTables | None = None,
    ) -> None:
        self.tree, self.market, self._trades = tree, market, trades or {}
        self.tables = tables or MarketTables(market)
        self._children: dict[int, dict[str, list[Portfolio]]] = {}
        self._models: dict[str, dict[_Days, BookModel | None]] = {}
        self._totals: dict[str, dict[_Days, Exposures | None]] = {}
        self._at_close: dict[str, dict[tuple[int, bool], PortfolioRisk | None]] = {}
        self._same: dict[str, dict[tuple[int, int], bool]] = {}

    def forget(self, portfolios: Iterable[Portfolio]) -> None:
        """Drop what was computed from books that have changed."""
        for portfolio in portfolios:
            for computed in (self._models, self._totals, self._at_close, self._same):
                computed.pop(portfolio.name, None)

    def book(self, portfolio: Portfolio, held_on: int, priced_on: int) -> BookModel | None:
        """Return None if neither the portfolio nor any below it had a book on that day."""
        own, days = self._models.setdefault(portfolio.name, {}), (held_on, priced_on)
        if days not in own:
            parts, prices = self._parts(portfolio, days), self.market.prices(priced_on)
            exact = portfolio.settings_on(held_on).conversion == "exact"
            holdings = parts and Holdings(
                parts, portfolio.settings.currency, exact, self.market, prices
            )
            own[days] = BookModel(holdings, self.tables) if holdings else None
        return own[days]

    def risk(
        self, portfolio: Portfolio, held_on: int, moves: Floats | None = None
    ) -> PortfolioRisk | None:
        book = self.book(portfolio, held_on, self.market.day)
        models = portfolio.settings.models
        return None if book is None else PortfolioRisk(portfolio.name, book, models, moves)

    def risk_at_close(self, portfolio: Portfolio, day: int, exact: bool) -> PortfolioRisk | None:
        """Return the risk that a day's book, at that day's prices, has on this market's returns."""
        own = self._at_close.setdefault(portfolio.name, {})
        if (day, exact) not in own:
            book, models = self.book(portfolio, day, day), portfolio.settings.models
            own[day, exact] = (
                PortfolioRisk(portfolio.name, book.with_conversion(exact), models) if book else None
            )
        return own[day, exact]

    def holds_the_same(self, portfolio: Portfolio, day: int, other_day: int) -> bool:
        """Whether a portfolio and all below it have the same books and children on two days."""
        own = self._same.setdefault(portfolio.name, {})
        if (day, other_day) not in own:
            children = self._children_of(portfolio, day)
            own[day, other_day] = (
                portfolio.held(day) == portfolio.held(other_day)
                and children == self._children_of(portfolio, other_day)
                and all(self.holds_the_same(child, day, other_day) for child in children)
            )
        return own[day, other_day]

    def _children_of(self, portfolio: Portfolio, day: int) -> list[Portfolio]:
        if day not in self._children:
            self._children[day] = self.tree.children(day)
        return self._children[day].get(portfolio.name, [])

    def _parts(self, portfolio: Portfolio, days: _Days) -> dict[str, Exposures]:
        held_on, priced_on = days
        books = portfolio.held(held_on), self._trades.get(portfolio.name)
        currency, prices = portfolio.settings.currency, self.market.prices(priced_on)
        own = [value_book(book, currency, self.market, prices) for book in books if book]
        parts = {portfolio.name: own[0] if len(own) == 1 else total(own)} if own else {}
        for child in self._children_of(portfolio, held_on):
            totals = self._totals.setdefault(child.name, {})
            if days not in totals:
                of_child = self._parts(child, days)
                totals[days] = total(of_child.values()) if of_child else None
            if (exposures := totals[days]) is not None:
                parts[child.name] = exposures
        return parts
