"""One universe's days: when each closes, and how a correction revises days that have closed."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from varstream.models.multivariate.ewma_covariance import EwmaCovariance
from varstream.stages.config.universe import Members, UniverseConfig
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome
from varstream.stages.covariance.publisher import UniversePublisher, missing
from varstream.stages.market.archive import Archive
from varstream.stages.market.ewma_state import EwmaState
from varstream.stages.market.prices import PriceHistory
from varstream.stages.market.refitted_models import RefittedModel
from varstream.stages.market.return_panel import MemberReturn, ReturnPanel
from varstream.stages.market.risk_factors import RiskFactors
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.daily_close import publish_close, restore_latest
from varstream.stages.portfolio.live.books import LiveBooks
from varstream.stages.portfolio.portfolio import Portfolio
from varstream.stages.portfolio.tree import PortfolioTree
from varstream.stages.portfolio.valuation import Valuation

# A correction is published at once up to this many members and days to resend. Larger ones are
# batched, since every member may correct the same day, as official closes do after bars.
_IMMEDIATE_MEMBERS, _IMMEDIATE_DAYS = 64, 32
_ONE_PART_MEMBERS = 280  # a larger matrix takes several messages, so waits in case it is superseded
_MOST_NUMBERS = 4_000_000  # matrix entries that one record may send; its older matrices are skipped
_RESENT_DAYS = 380  # calendar days, enough to cover a backtest window of trading days
_MISSED_DAYS = 3  # a member that misses the deadlines of this many days in a row is not waited for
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

    def report(
        self,
        name: str,
        revision: int,
        day: int,
        own: MemberReturn,
        price: float | None,
        output: Output,
    ) -> Outcome:
        if (member := self._index.get(name)) is None:
            return Outcome.IGNORED
        if not self._accept(member, revision, day):
            return Outcome.DUPLICATE
        if day <= self.matrices.base_day:
            self.matrices.add_old_return(member, own.daily)
            self.archive.add_returns(member, {day: own.realized})
        else:
            self.panel.put_return(day, member, own)
            if price is not None:
                self.prices.panel.put(day, member, price)
        if day > self.state.closed:
            return Outcome.APPLIED
        self.begin_revision(day, output)
        return Outcome.LATE

    def replace(
        self,
        name: str,
        revision: int,
        first: int,
        returns: Mapping[int, MemberReturn],
        output: Output,
    ) -> Outcome:
        """Replace a member's returns from day `first` on, or its whole history if `first` is 0."""
        if (member := self._index.get(name)) is None:
            return Outcome.IGNORED
        last_kept, _ = self.panel.last_known(member, first - 1) or (0, None)
        if not self._accept(member, revision, max(returns, default=last_kept)):
            return Outcome.DUPLICATE
        base_day = self.matrices.base_day
        recent = {day: own for day, own in returns.items() if day > base_day}
        changed = self.panel.replace_returns(member, first, recent)
        if not first:
            if self.matrices.forget(member) or len(recent) < len(returns):
                changed = 0
            for day in sorted(returns.keys() - recent.keys()):
                self.matrices.add_old_return(member, returns[day].daily)
            self.archive.add_returns(
                member, {d: returns[d].realized for d in returns.keys() - recent.keys()}
            )
            if revision and not returns:  # the member was reset, and may never report again
                self.archive.forget(member)
                self.state.reached[member], self._behind = _NOT_AWAITED, (0, set())
        if changed is not None:
            self.begin_revision(changed, output)
        return Outcome.CORRECTED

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

    def close_days(self, deadline: int, output: Output) -> None:
        """Close and publish the days that all members have reached, and any up to `deadline`."""
        state, (day, behind) = self.state, self._behind
        if behind and not deadline and self.panel.between(state.closed, day)[:1] == [day]:
            return
        self._behind = 0, set()
        days = self.panel.between(state.closed, max(deadline, min(state.reached, default=0)))
        if days:
            self.publish_corrections(output)
        for day in days:
            self._close(day, days[-1], output)
        if days and self.live.prices.newest_day:
            self.advance_live(output)
        if days and deadline and len(closed := self.panel.between(0, state.closed)) >= _MISSED_DAYS:
            cutoff = closed[-_MISSED_DAYS]
            state.reached = [_NOT_AWAITED if last < cutoff else last for last in state.reached]
        if waiting := self.open_days:
            late = {member for member, last in enumerate(state.reached) if last < waiting[0]}
            self._behind = waiting[0], late

    def _close(self, day: int, last: int, output: Output) -> None:
        state, live, tree = self.state, self.live, self.tree
        if live.prices.newest_day:
            self.advance_live(output, closing=day)
        live.build_messages()
        live.close_days(day, tree)
        self.matrices.add(self.panel[day])
        state.first_day, state.closed, state.as_of = state.first_day or day, day, day
        self._publish(day, list(tree), last, output)
        if leaving := self.matrices.days_to_drop(self.panel, day):
            is_absolute = map(self.publisher.config.has_absolute_changes, state.members)
            self.archive.take(self.panel, leaving, ~np.array([*is_absolute]))
            self.matrices.move_to_base(self.panel, leaving)
            self.prices.panel.drop(self.prices.panel.between(0, leaving[-1]))
        self._valuation = None
        live.forget_holders()  # which would keep the day before in memory

    def republish(self, output: Output) -> None:
        """Publish the batched corrections, and the current matrix if it was held back."""
        state = self.state
        self.publish_corrections(output)
        if state.held_back and state.as_of:
            self.publisher.send_matrices(self.market(state.as_of), state.published, output)
        state.held_back = False

    def revalue(self, portfolios: Sequence[Portfolio], first: int, output: Output) -> None:
        """Publish some portfolios' forecasts again, from a closed day on."""
        self.publish_corrections(output)
        self._replay(first, self._first_day_to_resend(first), portfolios, False, output)

    def _accept(self, member: int, revision: int, day: int) -> bool:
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

    def begin_revision(self, day: int, output: Output, *, at_once: bool = True) -> None:
        """Start a revision because returns have changed from `day` on; 0 means from the start."""
        state = self.state
        day = max(day or state.first_day, self.matrices.base_day + 1)
        if day > state.closed:
            return
        self._refitted.clear()
        state.revision += 1
        state.first_day = min(state.first_day, day)
        state.revised_from = min(state.revised_from or day, day)
        days = self.panel.between(state.revised_from - 1, state.closed)
        if at_once and len(state.members) <= _IMMEDIATE_MEMBERS and len(days) <= _IMMEDIATE_DAYS:
            self.publish_corrections(output)

    def _first_day_to_resend(self, first: int) -> int:
        """Limit how far back a revision is published once the panel has dropped old days.

        The limit counts calendar days, so that it does not depend on any one member's trading days.
        """
        return max(first, self.state.closed - _RESENT_DAYS) if self.matrices.base_day else first

    def publish_corrections(self, output: Output) -> None:
        """Compute and publish again the days that corrections have changed."""
        state, publisher = self.state, self.publisher
        if not state.revised_from:
            return
        first, state.revised_from, state.published = state.revised_from, 0, state.revision
        first = min([first, *(p.day_to_score_from(first) for p in self.tree)])
        first = max(first, self.matrices.base_day + 1)
        send_from = self._first_day_to_resend(first)
        publisher.supersede(send_from, publisher.config.models)
        days, state.held_back = self.panel.between(0, state.closed), False
        state.as_of = days[-1] if days else 0
        self._replay(first, send_from, list(self.tree), True, output)
        if not state.held_back:
            publisher.flush_retractions(state.revision, output)
        state.missing = missing(self.market(state.as_of)) if days else []
        self.revalue_live(output)

    def _replay(
        self,
        first: int,
        send_from: int,
        portfolios: Sequence[Portfolio],
        matrices: bool,
        output: Output,
    ) -> None:
        """Compute the days from `first` on again, and publish those from `send_from` on."""
        self.live.build_messages()
        for portfolio in portfolios:
            portfolio.supersede(send_from)
            if first < send_from:  # the days that are not sent again are no longer comparable
                portfolio.state.headline_vars.clear()
        if matrices:
            self._valuation = None
        for day in self._states_from(first, unchanged=not matrices):
            if day >= send_from:
                self._publish(day, portfolios, self.state.closed if matrices else 0, output)
        # A portfolio that has been left with no forecast goes back to its last before them.
        left = {p: last for p in portfolios if not p.latest and (last := p.day_before(send_from))}
        for day in self._states_from(min(left.values()), unchanged=True) if left else ():
            for portfolio in (each for each in left if left[each] == day):
                restore_latest(portfolio, Valuation(self.tree, self.market(day)))
        for portfolio in portfolios:
            portfolio.forecasts.flush_retractions(output)
            portfolio.alerts.retract_invalidated(math.inf, portfolio.forecasts.revision, output)

    def _states_from(self, first: int, *, unchanged: bool) -> Iterable[int]:
        """Yield each closed day from `first` on, while the EWMA matrix is that day's."""
        if unchanged and first >= self.state.as_of:
            return self.panel.between(first - 1, self.state.as_of)
        return self.matrices.replay(self.panel, first, self.state.closed)

    def _publish(
        self, day: int, portfolios: Sequence[Portfolio], last: int, output: Output
    ) -> None:
        """Publish a day. `last` is this record's newest day with matrices, or 0 to send none."""
        state, market, size = self.state, self.market(day), len(self.state.members)
        if last:
            later = self.panel.count_through(last) - self.panel.count_through(day)
            state.missing = missing(market)
            state.held_back = size > _ONE_PART_MEMBERS or later * size * size > _MOST_NUMBERS
            if not state.held_back:
                self.publisher.send_matrices(market, state.published, output)
            self.publisher.send_bekk_forecasts(market, output)
        valuation = Valuation(self.tree, market)
        for portfolio in portfolios:
            publish_close(portfolio, valuation, output)
