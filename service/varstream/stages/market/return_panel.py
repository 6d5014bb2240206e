"""A universe's recent returns, with what the forecaster found wrong with their feeds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.models.feed_quality import daily_return
from varstream.models.returns import TOTAL_LOSS
from varstream.stages.market.panel import Panel


class MemberReturn(NamedTuple):
    """As the member's forecast has it."""

    realized: float
    days: int = 1
    problems: int = 0

    @property
    def daily(self) -> float:
        """A stale price's day is a zero, which the books' models know from a calm one."""
        return daily_return(self.realized, self.days) if self.days else 0.0


class ReturnPanel(Panel):
    """Its rows are one day's returns, as risk needs them. Sums are whole returns, as P&L does.

    The two panels beside it have rows only for the days on which some feed had a fault.
    """

    def __init__(
        self,
        size: int,
        stored: Mapping[int, bytes],
        remainders: Mapping[int, bytes],
        problems: Mapping[int, bytes],
    ) -> None:
        super().__init__(size, stored)
        self.remainders, self.problems = Panel(size, remainders), Panel(size, problems)
        """What a scaled return, or a total loss, has beyond its row; and sets of problems."""

    def put_return(self, day: int, member: int, own: MemberReturn) -> None:
        self.put(day, member, daily := own.daily)
        if daily != own.realized:
            self.remainders.put(day, member, own.realized - daily)
        if own.problems:
            self.problems.put(day, member, own.problems)

    def replace_returns(
        self, member: int, first: int, returns: Mapping[int, MemberReturn]
    ) -> int | None:
        """Replace a member's returns from day `first` on. Return the first day that changed."""
        daily = {day: own.daily for day, own in returns.items()}
        rest = {day: own.realized - daily[day] for day, own in returns.items()}
        changed = (
            self.replace(member, first, daily),
            self.remainders.replace(member, first, {day: v for day, v in rest.items() if v}),
            self.problems.replace(
                member, first, {day: own.problems for day, own in returns.items() if own.problems}
            ),
        )
        return min(filter(None, changed), default=None)

    def remainder(self, after: int, through: int) -> Floats:
        return np.nan_to_num(self.remainders.sum_between(after, through))

    def spans(self, after: int, through: int) -> Table:
        """Return the days that each member's return spans, for those days that have a remainder.

        That is 1 unless the return was scaled, and follows from how much it was.
        """
        days = self.remainders.between(after, through)
        rest = self.remainders.window(through, len(days))
        daily = self._rows[np.searchsorted(self.days, days)]
        is_scaled = ~np.isnan(rest) & (daily != 0) & (daily + rest != TOTAL_LOSS)
        roots = 1 + np.divide(rest, daily, np.zeros_like(rest), where=is_scaled)
        return np.asarray(np.rint(roots**2))

    def shortest_spans(self, through: int, most: int) -> Floats:
        """Return for each day of a window the fewest days in a scaled return, or infinity."""
        days = self.days[: self.count_through(through)][-most:]
        shortest, after = np.full(len(days), np.inf), days[0] - 1 if days else through
        spans, places = self.spans(after, through), self.remainders.between(after, through)
        shortest[np.searchsorted(days, places)] = spans.min(1, initial=np.inf, where=spans > 1)
        return shortest

    def sum_between(self, after: int, through: int) -> Floats:
        total = super().sum_between(after, through)
        return total + self.remainder(after, through) if self.remainders.days else total

    def problems_on(self, day: int) -> dict[int, int]:
        """Return the members whose last return up to a day came with problems, and those."""
        found = {}
        ever = ~np.isnan(self.problems.window(day, len(self.days))).all(axis=0)
        for member in np.flatnonzero(ever).tolist():
            last, marked = self.last_known(member, day), self.problems.last_known(member, day)
            if last and marked and last[0] == marked[0]:
                found[member] = int(marked[1])
        return found

    def total_losses(self, day: int) -> set[int]:
        """Return the members whose last move up to a day was a total loss."""
        found = set()
        for lost_on in self.remainders.between(0, day):
            for member in np.flatnonzero(self[lost_on] + self.remainders[lost_on] == TOTAL_LOSS):
                later = self.window(day, self.count_through(day) - self.count_through(lost_on))
                if not np.nan_to_num(later[:, member]).any():
                    found.add(int(member))
        return found

    def drop_through(self, day: int) -> None:
        for panel in (self, self.remainders, self.problems):
            panel.drop(panel.between(0, day))

    def select(self, members: Sequence[int | None]) -> None:
        super().select(members)
        self.remainders.select(members)
        self.problems.select(members)
