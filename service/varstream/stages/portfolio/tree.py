"""A universe's portfolios, which parent each had on a day, and what a change of settings does."""

from collections import defaultdict
from collections.abc import Iterator

from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.config.universe import UniverseConfig
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.position_history import Book


class PortfolioTree:
    def __init__(self, config: UniverseConfig) -> None:
        self.config = config
        self.portfolios: dict[str, Portfolio] = {}

    def __iter__(self) -> Iterator[Portfolio]:
        """By name, so that the order of messages and of sums is the same after a restart."""
        return (self.portfolios[name] for name in sorted(self.portfolios))

    def get_or_add(self, name: str) -> Portfolio:
        if name not in self.portfolios:
            self.portfolios[name] = Portfolio(name, self.config.of_portfolio(name))
        return self.portfolios[name]

    def settings_of(self, portfolio: Portfolio) -> PortfolioSettings:
        if kept := portfolio.state.closed_with:
            return PortfolioSettings(**kept)
        return self.config.of_portfolio(portfolio.name)

    def children(self, day: int) -> dict[str, list[Portfolio]]:
        found = defaultdict(list)
        for portfolio in self:
            if parent := portfolio.settings_on(day).parent:
                found[parent].append(portfolio)
        return dict(found)

    def with_ancestors(self, portfolio: Portfolio, first: int) -> list[Portfolio]:
        """Return a portfolio and all that have been above it on any day from `first` on."""
        found = {portfolio.name: portfolio}
        for each in (queue := [portfolio]):
            past = [old["parent"] for last, old in each.state.past_settings if last >= first]
            for name in (each.settings.parent, *past):
                if name and name not in found:
                    found[name] = self.portfolios[name]
                    queue.append(found[name])
        return queue

    def uses_prices(self) -> bool:
        """Whether any book may need a price or a rate. Money in one currency needs only returns."""
        return bool(self.config.instruments) or any(
            each.settings.parent or each.settings.quantities or each.books.has_quantities()
            for each in self.portfolios.values()
        )

    def configure(self, config: UniverseConfig, closed: int) -> list[Portfolio]:
        """Take new settings, and return the portfolios whose book, parent or limits they change.

        Those changes hold from the day after `closed`. Only a new portfolio gets a past, from the
        stored history; and a new parent the past of the children that had none.
        """
        configured, self.config, edited = self.config.portfolios, config, []
        new = config.portfolios.keys() - self.portfolios.keys()
        for name in new:
            self.get_or_add(name)
        for portfolio in self:
            before, book = portfolio.settings.dated(), portfolio.configured_book
            if portfolio.name in config.portfolios:
                portfolio.state.closed_with = None
            elif portfolio.name in configured and not _has_sent_book(portfolio):
                portfolio.state.closed_with = portfolio.settings.method()
            portfolio.settings = settings = self.settings_of(portfolio)
            portfolio.changed = portfolio.live_changed = True
            past = portfolio.state.past_settings
            if not closed:
                past.clear()
                continue
            had_parent = before["parent"] or any(old["parent"] for _, old in past)
            if portfolio.name in new:
                before["parent"] = had_parent = None
            if settings.parent in new and not had_parent:
                for old in (before, *(old for _, old in past)):
                    old["parent"] = settings.parent
            is_edited = before != settings.dated()
            if is_edited and not (past and past[-1][0] >= closed):
                past.append((closed, before))
            if book != portfolio.configured_book:
                _edit_book(portfolio, book, closed)
            limits_differ = before | {"conversion": settings.conversion} != settings.dated()
            if limits_differ or book != portfolio.configured_book:
                edited.append(portfolio)
        return edited


def _has_sent_book(portfolio: Portfolio) -> bool:
    """Whether its newest book came from the topic. A record of P&L alone does not count."""
    days, configured = portfolio.books.days, portfolio.configured_book
    newest = portfolio.held(days[-1]) if portfolio.state.records and days else None
    return newest is not None and not (configured and newest[:2] == configured[:2])


def _edit_book(portfolio: Portfolio, old: Book | None, closed: int) -> None:
    """Keep the book that was configured for the past, and make the new one current."""
    books, new = portfolio.books, portfolio.configured_book
    if books.version(0) is None:
        books.put(0, old, 0)
    day = max(closed + 1, books.days[-1])
    if new:
        books.put(day, Book.of(new.positions, new.quantities, closed + 1), books.version(day) or 0)
    elif (current := portfolio.held(day)) and old and current[:2] == old[:2]:
        books.put(day, None, books.version(day) or 0)  # no record has taken its place
