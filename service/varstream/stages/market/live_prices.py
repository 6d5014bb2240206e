"""Each member's return so far, from its bars, and how far in time the members have all come.

Bars of different members arrive on different partitions, some well ahead of others. So they wait
here in time order, until every book that holds them has been valued at their time.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Flags, Floats, Indices
from varstream.stages.market.panel import Panel

BAR = np.dtype([("member", "<i8"), ("time", "<i8"), ("day", "<i8"), ("realized", "<f8")])
"""Times are seconds since 1970. A day of 0 stands for no bar."""
_FEED = np.dtype([("sequence", "<i8"), ("time", "<i8"), ("day", "<i8"), ("resumed", "<i8")])
"""A member's newest bar, and the time of its first after a pause or on a new day."""
NEVER, FOREVER = -(2**62), 2**62
"""Times before and after all others."""

Bars = NDArray[np.void]


class LivePrices:
    def __init__(self, feeds: Bars, settled: Bars, waiting: Bars, grace_time: int) -> None:
        self.feeds, self.waiting = feeds, waiting
        self.settled = settled
        """For each member, its newest bar among those that no book is waiting to be valued at."""
        self.grace_time = grace_time
        """Up to this time, no book waits for a member any longer."""
        self.changed = False

    @classmethod
    def empty(cls, size: int) -> Self:
        feeds, settled = np.zeros(size, _FEED), np.zeros(size, BAR)
        feeds["time"] = feeds["resumed"] = settled["time"] = NEVER
        settled["member"] = np.arange(size)
        return cls(feeds, settled, np.zeros(0, BAR), NEVER)

    def encode(self) -> bytes:
        parts = np.array([self.grace_time], "<i8"), self.feeds, self.settled, self.waiting
        return b"".join(part.tobytes() for part in parts)

    @classmethod
    def decode(cls, size: int, stored: bytes) -> Self:
        feeds = np.frombuffer(stored, _FEED, size, 8).copy()
        bars = np.frombuffer(stored, BAR, -1, 8 + feeds.nbytes).copy()
        return cls(feeds, bars[:size], bars[size:], int(np.frombuffer(stored, "<i8", 1)[0]))

    @property
    def newest_day(self) -> int:
        """Return 0 if no open day has a bar."""
        return int(self.feeds["day"].max(initial=0))

    def add(self, bars: Bars, sequences: list[int], *, corrected: bool) -> Bars:
        """Take bars in the order in which each member sent them, and return those that are new."""
        feeds = dict(zip(bars["member"].tolist(), self.feeds[bars["member"]].tolist(), strict=True))
        is_new = []
        for (member, time, day, _), sequence in zip(bars.tolist(), sequences, strict=True):
            last_sequence, last_time, last_day, resumed = feeds[member]
            is_new.append(sequence > last_sequence)
            if is_new[-1]:
                resumes = day > last_day or last_time < self.grace_time
                feeds[member] = sequence, time, day, time if resumes else resumed
        if len(bars := bars[np.array(is_new, bool)]):
            self.feeds[list(feeds)] = list(feeds.values())
            for bar in bars if corrected else ():
                is_own = self.waiting["member"] == bar["member"]
                self.waiting = self.waiting[~(is_own & (self.waiting["time"] >= bar["time"]))]
            waiting = np.concatenate([self.waiting, bars])
            self.waiting, self.changed = waiting[waiting["time"].argsort(kind="stable")], True
        return np.asarray(bars)

    def end_grace(self, time: int) -> None:
        self.grace_time, self.changed = max(self.grace_time, time), True

    def reached(self, last_closes: Indices) -> Indices:
        """Return the time up to which each member will send no more bars."""
        reached = np.maximum(self.feeds["time"], self.grace_time)
        for day in np.unique(self.waiting["day"]):
            end = self.waiting["time"][self.waiting["day"] <= day].max()
            reached = np.where(last_closes >= day, np.maximum(reached, end), reached)
        return np.asarray(reached)

    def last_time_of_first_day(self, panel: Panel, closed: int) -> int:
        """Return the last bar time before any bar of a day that follows another open day."""
        bars = np.concatenate([self.settled, self.waiting])
        bars = bars[bars["day"] > 0]
        first_day = min([*panel.between(closed, FOREVER)[:1], bars["day"].min(initial=FOREVER)])
        of_later_days = bars["time"][bars["day"] > first_day].min(initial=FOREVER)
        return int(bars["time"][bars["time"] < of_later_days].max(initial=NEVER))

    def settle(self, through: float) -> None:
        """Stop keeping the bars up to a time apart."""
        if count := int(self.waiting["time"].searchsorted(through, "right")):
            take_newest(self.settled, self.waiting[:count])
            self.waiting, self.changed = self.waiting[count:], True

    def close_days(self, through: int) -> None:
        """Forget the bars of days that have closed."""
        if self.newest_day:
            for table in (self.feeds, self.settled):
                table["time"][table["day"] <= through] = NEVER
                table["day"][table["day"] <= through] = 0
            self.waiting = self.waiting[self.waiting["day"] > through]
            self.grace_time, self.changed = NEVER, True

    def select(self, members: list[int | None]) -> Self:
        """Keep the members at these indices; None stands for a new member."""
        self.settle(np.inf)
        selected = self.empty(len(members))
        for new, old in enumerate(members):
            if old is not None:
                selected.feeds[new], selected.settled[new] = self.feeds[old], self.settled[old]
        selected.settled["member"], selected.changed = np.arange(len(members)), True
        return selected


def take_newest(by_member: Bars, bars: Bars) -> None:
    """Give each member its last of these bars, in place."""
    members, from_end = np.unique(bars["member"][::-1], return_index=True)
    by_member[members] = bars[len(bars) - 1 - from_end]


def with_closes(bars: Bars, later: Bars, time: int, panel: Panel) -> tuple[Bars, Flags]:
    """Put a member's close in place of the last bar of its day, once `time` is past that bar.

    `bars` has a row for each member, and `later` are the bars after `time`. The flags say whose
    day has ended in this way.
    """
    bars, is_last = bars.copy(), bars["time"] < time
    is_last[later["member"][later["day"] == bars["day"][later["member"]]]] = False
    has_ended = np.zeros(len(bars), bool)
    for day in np.unique(bars["day"][bars["day"] > 0]).tolist():
        closes = panel.sum_between(day - 1, day)
        ended = is_last & (bars["day"] == day) & ~np.isnan(closes)
        bars["realized"][ended], has_ended[ended] = closes[ended], True
    return bars, has_ended


def moves_since_close(bars: Bars, panel: Panel, closed: int, day: int) -> Floats:
    """Return each member's return since the universe's last close, or NaN for none.

    The universe can be behind its members. Their closes then count up to the day before `day`, or
    before that of their own bar.
    """
    moves = np.where(bars["day"] > 0, bars["realized"], np.nan)
    for open_day in panel.between(closed, max(day, bars["day"].max(initial=0)) - 1):
        counts = (open_day < np.maximum(bars["day"], day)) & (open_day != bars["day"])
        counts &= ~np.isnan(closes := panel.sum_between(open_day - 1, open_day))
        moves[counts] = np.nan_to_num(moves[counts]) + closes[counts]
    return moves
