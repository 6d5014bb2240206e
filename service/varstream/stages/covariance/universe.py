"""One universe: its members and their history, how far each has reported, and its portfolios."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from varstream.models.multivariate.ewma_covariance import EwmaCovariance
from varstream.stages.config.universe import Members, UniverseConfig
from varstream.stages.core.records import Output
from varstream.stages.covariance.publisher import UniversePublisher
from varstream.stages.market.archive import Archive
from varstream.stages.market.ewma_state import EwmaState
from varstream.stages.market.prices import PriceHistory
from varstream.stages.market.refitted_models import RefittedModel
from varstream.stages.market.return_panel import ReturnPanel
from varstream.stages.market.risk_factors import RiskFactors
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.live.books import LiveBooks
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.tree import PortfolioTree
from varstream.stages.portfolio.valuation import Valuation

_NOT_AWAITED = 10**7  # in `reached`, it is later than any day, so the member never delays a close


@dataclass(slots=True)
class UniverseState:
    """A universe's stored bookkeeping. Days are date ordinals, and 0 means no day."""

    issued: int = -1
    config_version: int = 0
    """Both identify the configuration that last defined the universe."""
    members: list[str] = field(default_factory=list)
    marks: list[tuple[int, int]] = field(default_factory=list)
    """For each member, the revision and day of its newest record."""
    reached: list[int] = field(default_factory=list)
    """For each member, the latest day that it has reported."""
    first_day: int = 0
    closed: int = 0
    """The last day that has closed."""
    as_of: int = 0
    missing: list[str] = field(default_factory=list)
    """`as_of` is the current matrix's day, and these members had no return on it."""
    revision: int = 0
    published: int = 0
    """The revision of the current matrix."""
    revised_from: int = 0
    """The first day whose matrix has changed, and is yet to be published again."""
    held_back: bool = False
    """Whether the current matrix is yet to be published."""


class Universe:
    """A day closes when every member has reported it or a later one, or at a deadline."""

    def __init__(
        self,
        state: UniverseState,
        panel: ReturnPanel,
        matrices: EwmaState,
        prices: PriceHistory,
        archive: Archive,
        publisher: UniversePublisher,
        tree: PortfolioTree,
        live: LiveBooks,
    ) -> None:
        self.name, self.publisher, self.tree, self.live = publisher.universe, publisher, tree, live
        self.state, self.panel, self.matrices, self.prices = state, panel, matrices, prices
        self.archive, archive.periods = archive, publisher.config.kept_days
        self._name_members()
        self._refitted: dict[str, RefittedModel] = {}
        # The oldest open day and the members yet to report it, cached to keep each report O(1).
        self._behind: tuple[int, set[int]] = 0, set()
        self._valuation: Valuation | None = None
        self.version = self.stored_version = 0
        """Counts its records but for bars and graces, which change only the live figures."""

    def _name_members(self) -> None:
        self.members = Members(self.state.members, self.publisher.config)
        self._index, self._factors = (
            self.members.index,
            RiskFactors(self.members, self.publisher.config),
        )

    @property
    def open_days(self) -> list[int]:
        return self.panel.between(self.state.closed, math.inf)

    @property
    def has_pending_output(self) -> bool:
        return bool(self.state.revised_from or self.state.held_back)

    def market(self, day: int) -> MarketSnapshot:
        """Return a snapshot for `day`, which must be the day of the current EWMA matrix."""
        history = self.matrices, self.panel, self.prices, self.archive, self._refitted
        return MarketSnapshot(day, self.publisher.config, self.members, self._factors, *history)

    def valuation(self) -> Valuation | None:
        """Return the portfolios at the last close, or None while a correction is being batched."""
        if not self.state.as_of or self.state.revised_from:
            return None
        if self._valuation is None:
            self._valuation = Valuation(self.tree, self.market(self.state.as_of))
        return self._valuation

    def configure(self, config: UniverseConfig, members: list[str], decay: float) -> None:
        was_absolute = self.publisher.config.has_absolute_changes
        for name, member in self._index.items():
            if was_absolute(name) != config.has_absolute_changes(name):
                self.archive.forget(member)  # its returns are in the other unit
        self.publisher.config, self._valuation = config, None
        self.archive.configure(config.kept_days)
        if (members, decay) != (self.state.members, self.matrices.decay):
            self._change_members(members, decay)
        self._name_members()

    def _change_members(self, members: list[str], decay: float) -> None:
        state, old = self.state, [self._index.get(member) for member in members]
        state.marks = [(-1, 0) if index is None else state.marks[index] for index in old]
        state.reached = [0 if index is None else state.reached[index] for index in old]
        state.members, self._behind = members, (0, set())
        self.panel.select(old)
        self.archive.select(old)
        self.prices.select(old, members)
        self.live.prices = self.live.prices.select(old)
        self.matrices.select(old)
        if decay != self.matrices.decay:
            self.matrices.decay, self.matrices.base = decay, EwmaCovariance.empty(len(members))

    def accept(self, member: int, revision: int, day: int) -> bool:
        """Record how far a member has reported. Return False if the record is a duplicate."""
        state = self.state
        if (revision, day) <= state.marks[member]:
            return False
        state.marks[member] = revision, day
        if state.reached[member] == _NOT_AWAITED:
            state.reached[member], self._behind = 0, (0, set())
        state.reached[member] = max(state.reached[member], day)
        if day >= self._behind[0]:
            self._behind[1].discard(member)
        return True

    def stop_waiting_for(self, members: Iterable[int]) -> None:
        """Let days close without these members, until they report again."""
        for member in members:
            self.state.reached[member] = _NOT_AWAITED
        self._behind = 0, set()

    def find_awaited_members(self) -> None:
        """Note who has yet to report the oldest open day, so `is_still_waiting` need not search."""
        self._behind = 0, set()
        if days := self.open_days:
            late = {member for member, last in enumerate(self.state.reached) if last < days[0]}
            self._behind = days[0], late

    def is_still_waiting(self) -> bool:
        """Whether the day that `find_awaited_members` noted is the oldest and lacks a member."""
        day, late = self._behind
        return bool(late) and self.panel.between(self.state.closed, day)[:1] == [day]

    def forget_fits(self) -> None:
        self._refitted.clear()

    def forget_valuation(self) -> None:
        self._valuation = None

    def change_books(self, portfolios: list[Portfolio], day: int, output: Output) -> None:
        """Value at once the portfolios whose book or limits have changed, and those above them."""
        chains = (self.tree.with_ancestors(each, self.state.closed) for each in portfolios)
        changed = list(dict.fromkeys(each for chain in chains for each in chain))
        for portfolio in changed if self.state.as_of else ():
            portfolio.live.book_day = max(portfolio.live.book_day, day)
            portfolio.live_changed = True
        self.advance_live(output, again=changed)

    def forget_books(self, portfolio: Portfolio) -> None:
        """Drop what was computed from a portfolio's books, since they have changed."""
        if self._valuation:
            self._valuation.forget(self.tree.with_ancestors(portfolio, 0))
        self.live.forget_holders()

    def advance_live(
        self,
        output: Output,
        *,
        again: Collection[Portfolio] = (),
        closing: int = 0,
    ) -> None:
        """Value the books at the bar times that they have reached. See `LiveBooks.advance`."""
        if valuation := self.valuation():
            last_closes = np.array([day for _, day in self.state.marks])
            self.live.advance(valuation, last_closes, again, closing, output)
        elif not self.state.as_of:
            self.live.keep_for_the_first_close(bool(self.tree.portfolios))

    def revalue_live(self, output: Output) -> None:
        """Value again what has been valued since the close, because its basis has changed."""
        self._valuation = None
        self.advance_live(output, again=[each for each in self.tree if each.live.is_open])
