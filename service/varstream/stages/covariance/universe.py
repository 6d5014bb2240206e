"""One universe's days: when each closes, and what a correction does to those that have."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from varstream.messages.universes import Definition
from varstream.models.multivariate.ewma_covariance import EwmaCovariance
from varstream.stages.config.risk import UniverseConfig
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome
from varstream.stages.covariance.publisher import UniversePublisher, missing
from varstream.stages.market.ewma_state import EwmaState
from varstream.stages.market.panel import Panel
from varstream.stages.market.refitted_models import RefittedModel
from varstream.stages.market.snapshot import MarketSnapshot
from varstream.stages.portfolio.portfolio import Portfolio

# A correction is published at once within both of these. Beyond them it waits for others, since
# every member of a large universe may correct the same day, as official closes do after bars.
_PROMPT_MEMBERS, _PROMPT_DAYS = 64, 32
_LARGE = (
    280  # members; beyond it a matrix takes several messages, and waits in case it is superseded
)
_MOST_NUMBERS = 4_000_000  # in the matrices of one record; superseded ones beyond it are skipped
_RESENT_DAYS = 380  # of the calendar: a backtest window of trading days
_SILENT_DAYS = 3  # that a member has missed at their deadlines, after which it is not waited for
_NOT_AWAITED = 10**7  # later than any day


@dataclass(slots=True)
class UniverseState:
    """What is stored of a universe beside its numbers. Days are ordinals, and 0 is none."""

    issued: int = -1
    members: list[str] = field(default_factory=list)
    marks: list[tuple[int, int]] = field(default_factory=list)
    """For each member, the revision and day of its newest record."""
    reached: list[int] = field(default_factory=list)
    """For each member, the latest day that it has reported."""
    first_day: int = 0
    closed: int = 0
    as_of: int = 0
    missing: list[str] = field(default_factory=list)
    """Both are of the current matrix."""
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
        self, state: UniverseState, panel: Panel, matrices: EwmaState, publisher: UniversePublisher
    ) -> None:
        self.name, self.publisher = publisher.universe, publisher
        self.state, self.panel, self.matrices = state, panel, matrices
        self._index = {member: index for index, member in enumerate(state.members)}
        self._windowed: dict[str, RefittedModel] = {}
        # Who has not reached the oldest open day; kept so that a report takes constant time.
        self._behind: tuple[int, set[int]] = 0, set()

    @property
    def open_days(self) -> list[int]:
        return self.panel.between(self.state.closed, math.inf)

    @property
    def has_pending_output(self) -> bool:
        return bool(self.state.revised_from or self.state.held_back)

    def market(self, day: int) -> MarketSnapshot:
        """`day` must be that of the current matrix."""
        state, config = self.matrices, self.publisher.config
        return MarketSnapshot(
            day,
            config,
            self._index,
            state.current,
            state.decay,
            self.panel,
            state.dropped,
            self._windowed,
        )

    def define(self, definition: Definition, config: UniverseConfig, output: Output) -> Outcome:
        state, members, publisher = self.state, definition.instruments, self.publisher
        if definition.issued <= state.issued:
            return Outcome.DUPLICATE
        state.issued, before = definition.issued, publisher.config
        same = (members, definition.decay) == (state.members, self.matrices.decay)
        if same and config == before:
            return Outcome.DUPLICATE
        publisher.configure(config)
        rescaled = definition.decay != self.matrices.decay
        for name, portfolio in publisher.portfolios.items():
            if rescaled or config.of_portfolio(name) != before.of_portfolio(name):
                portfolio.forecasts.new_models = portfolio.settings.models
        if not same:
            self._change_members(members, definition.decay)
        if members:
            self._revise(0, output, prompt=False)  # the new members' histories are on their way
        else:
            state.as_of, state.revised_from, state.held_back = 0, 0, False
            for portfolio in publisher.portfolios.values():
                portfolio.latest = b""
        return Outcome.APPLIED

    def _change_members(self, members: list[str], decay: float) -> None:
        state, old = self.state, [self._index.get(member) for member in members]
        state.marks = [(-1, 0) if index is None else state.marks[index] for index in old]
        state.reached = [0 if index is None else state.reached[index] for index in old]
        state.members, self._behind = members, (0, set())
        self._index = {member: index for index, member in enumerate(members)}
        self.panel.select(old)
        self.matrices.select(old)
        if decay != self.matrices.decay:
            self.matrices.decay, self.matrices.base = decay, EwmaCovariance.empty(len(members))

    def report(self, name: str, revision: int, day: int, change: float, output: Output) -> Outcome:
        if (member := self._index.get(name)) is None:
            return Outcome.IGNORED
        if not self._advance(member, revision, day):
            return Outcome.DUPLICATE
        if day <= self.matrices.base_day:
            self.matrices.add_old(member, change)
        else:
            self.panel.put(day, member, change)
        if day > self.state.closed:
            return Outcome.APPLIED
        self._revise(day, output)
        return Outcome.LATE

    def replace(
        self, name: str, revision: int, first: int, returns: Mapping[int, float], output: Output
    ) -> Outcome:
        """Replace a member's returns from `first` on, or all of them for 0."""
        if (member := self._index.get(name)) is None:
            return Outcome.IGNORED
        if not self._advance(member, revision, max(returns, default=0)):
            return Outcome.DUPLICATE
        base_day = self.matrices.base_day
        recent = {day: change for day, change in returns.items() if day > base_day}
        changed = self.panel.replace(member, first, recent)
        if not first:
            if self.matrices.forget(member) or len(recent) < len(returns):
                changed = 0
            for day in sorted(returns.keys() - recent.keys()):
                self.matrices.add_old(member, returns[day])
            if revision and not returns:  # it was reset, perhaps for good
                self.state.reached[member], self._behind = _NOT_AWAITED, (0, set())
        if changed is not None:
            self._revise(changed, output)
        return Outcome.CORRECTED

    def close_days(self, deadline: int, output: Output) -> None:
        """Close each day that is complete, or not later than the deadline."""
        state, (day, behind) = self.state, self._behind
        if behind and not deadline and self.panel.between(state.closed, day)[:1] == [day]:
            return
        self._behind = 0, set()
        days = self.panel.between(state.closed, max(deadline, min(state.reached, default=0)))
        if days:
            self.catch_up(output)
        for day in days:
            self.matrices.add(self.panel[day])
            state.first_day, state.closed, state.as_of = state.first_day or day, day, day
            self._publish(day, [*self.publisher.portfolios.values()], days[-1], output)
            self.matrices.compact(self.panel, day)
        if days and deadline and len(closed := self.panel.between(0, state.closed)) >= _SILENT_DAYS:
            state.reached = [
                _NOT_AWAITED if r < closed[-_SILENT_DAYS] else r for r in state.reached
            ]
        if waiting := self.open_days:
            late = {member for member, last in enumerate(state.reached) if last < waiting[0]}
            self._behind = waiting[0], late

    def republish(self, output: Output) -> None:
        """Send what has been held back."""
        state = self.state
        self.catch_up(output)
        if state.held_back and state.as_of:
            self.publisher.send_matrices(self.market(state.as_of), state.published, output)
        state.held_back = False

    def revalue(self, portfolio: Portfolio, first: int, output: Output) -> None:
        """Publish one portfolio again from a closed day on."""
        self.catch_up(output)
        self._replay(first, self._resendable(first), [portfolio], False, output)

    def _advance(self, member: int, revision: int, day: int) -> bool:
        """Take note of a member's record, unless it is a repeat."""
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

    def _revise(self, day: int, output: Output, *, prompt: bool = True) -> None:
        """Take note that the returns have changed from a day on, or all of them for 0."""
        state = self.state
        day = max(day or state.first_day, self.matrices.base_day + 1)
        if day > state.closed:
            return
        self._windowed.clear()
        state.revision += 1
        state.first_day = min(state.first_day, day)
        state.revised_from = min(state.revised_from or day, day)
        days = self.panel.between(state.revised_from - 1, state.closed)
        if prompt and len(state.members) <= _PROMPT_MEMBERS and len(days) <= _PROMPT_DAYS:
            self.catch_up(output)

    def _resendable(self, first: int) -> int:
        """Older days stay as they were: the panel no longer holds all that they were made from.

        The bound is by the calendar, so that it does not move with the days of one member.
        """
        return max(first, self.state.closed - _RESENT_DAYS) if self.matrices.base_day else first

    def catch_up(self, output: Output) -> None:
        """Compute and publish again the days that corrections have changed."""
        state, publisher = self.state, self.publisher
        if not state.revised_from:
            return
        first, state.revised_from, state.published = state.revised_from, 0, state.revision
        void = self._resendable(first)
        publisher.supersede(void, publisher.config.models)
        days, state.held_back = self.panel.between(0, state.closed), False
        state.as_of = days[-1] if days else 0
        self._replay(first, void, [*publisher.portfolios.values()], True, output)
        if not state.held_back:
            publisher.flush_retractions(state.revision, output)
        state.missing = missing(self.market(state.as_of)) if days else []

    def _replay(
        self, first: int, void: int, portfolios: Sequence[Portfolio], matrices: bool, output: Output
    ) -> None:
        """Compute the days from `first` on again, and publish those from `void` on."""
        standing = self.panel.between(0, void - 1)
        newest: dict[int, list[Portfolio]] = {}
        for portfolio in portfolios:
            portfolio.supersede(void)
            days = (day for day in reversed(standing) if portfolio.trades(self.market(day)))
            if day := next(days, None):
                newest.setdefault(day, []).append(portfolio)
        for day in self.matrices.replay(self.panel, min([first, *newest]), self.state.closed):
            for portfolio in newest.get(day, ()):
                portfolio.recall(self.market(day))
            if day >= void:
                self._publish(day, portfolios, self.state.closed * matrices, output)
        for portfolio in portfolios:
            portfolio.forecasts.flush_retractions(output)
            portfolio.ledger.retract_invalidated(math.inf, portfolio.forecasts.revision, output)

    def _publish(
        self, day: int, portfolios: Sequence[Portfolio], last: int, output: Output
    ) -> None:
        """`last` is the newest day whose matrices this record gives, or 0 if it gives none."""
        state, market, size = self.state, self.market(day), len(self.state.members)
        if last:
            later = self.panel.count_through(last) - self.panel.count_through(day)
            state.missing = missing(market)
            state.held_back = size > _LARGE or later * size * size > _MOST_NUMBERS
            if not state.held_back:
                self.publisher.send_matrices(market, state.published, output)
            self.publisher.send_members(market, output)
        for portfolio in portfolios:
            portfolio.close(market, output)
