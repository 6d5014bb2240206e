"""The bars of one trading day: which are new, which are repeats, and the close that they give."""

import math
import struct
from itertools import starmap

import numpy as np
from msgspec import Struct, field
from msgspec.structs import astuple
from numpy.typing import NDArray

from varstream.messages.dead_letters import Reason
from varstream.models.returns import LOG_RETURN, PRICE, bounded, move, moves
from varstream.stages.core.paged_array import PagedArray
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.closes import Close
from varstream.stages.forecaster.intraday.totals import (
    NO_EXTREMES,
    NO_TOTALS,
    BarRow,
    DayTotals,
    add_bars,
)

WITHDRAWN = 3
"""The kind of a bar that takes back another."""
MOST_LOGGED = 100_000
"""In one day. Beyond it only prices in time order are taken, which need no memory."""

UNCHANGED = Outcome.DUPLICATE, Outcome.OUTDATED

ENTRY = np.dtype([("time", "<f8"), ("kind", "u1"), ("value", "<f8"), ("version", "<i8")])
_ENTRY = struct.Struct("<dBdq")


class Bar(Struct, gc=False):
    time: float
    """Seconds since 1970."""
    kind: int
    value: float
    version: int


class BarSummary(Struct, array_like=True, eq=False):
    day: int
    live: bool = False
    """Whether a bar reached Kafka before the day's end. If none did, this is a backfill."""
    count: int = 0
    time: float = 0.0
    """Of the newest bar."""
    logged_time: float = 0.0
    """The latest in the log, which can be that of a withdrawal."""
    price: float | None = None
    price_time: float = 0.0
    totals: bytearray = field(default_factory=lambda: bytearray(NO_TOTALS))


class Bars(BarSummary):
    """Every bar is logged, so that a late one counts once and a bad one can be taken back."""

    log: PagedArray = field(default_factory=lambda: PagedArray(ENTRY.itemsize))

    def summary(self) -> BarSummary:
        return BarSummary(*astuple(self)[:-1])

    def add(self, bar: Bar) -> Outcome:
        """Log a bar. Then pass its `row` to `add_bars`, or after a correction call `add_up`."""
        latest = self.logged_time
        if bar.time > latest or not self.log.count:
            latest = bar.time
            outcome = Outcome.CORRECTED if bar.kind == WITHDRAWN else APPLIED
        elif (outcome := self._classify(bar)) in UNCHANGED:
            return outcome
        if self.log.count < MOST_LOGGED:
            self.log.append(_ENTRY.pack(bar.time, bar.kind, bar.value, bar.version))
        elif bar.kind != PRICE or outcome is Outcome.CORRECTED:
            cause = f"after {MOST_LOGGED:,} bars, a day takes only new prices"
            raise RejectedError(Reason.OVER_LIMIT, cause)
        self.logged_time = latest
        if outcome is APPLIED:
            self._count(bar)
        return outcome

    def row(self, index: int, bar: Bar, late: bool = False) -> BarRow:
        """Return what `add_bars` needs of the bar that was added last."""
        return index, bar.time if late else self.time, bar.kind, bar.value, late

    def add_up(self, absolute: bool) -> bytearray:
        """Start again from the log, and return the day's extremes."""
        self.count, self.time, self.price, self.price_time = 0, 0.0, None, 0.0
        self.totals, rows, extremes = bytearray(NO_TOTALS), [], bytearray(NO_EXTREMES)
        for bar in starmap(Bar, self._current_entries().tolist()):
            if absolute or bar.kind != PRICE or bar.value > 0:
                self._count(bar)
                rows.append(self.row(0, bar))
        add_bars([DayTotals(self.totals, extremes, absolute)], rows)
        return extremes

    def close(self) -> Close:
        """The sum is exact, and so the same in whatever order the bars came."""
        if self.price is not None and self.price_time == self.time:
            return Close(self.day, PRICE, self.price)
        bars = self._current_entries()
        since = (bars["kind"] != PRICE) & (self.price is None or bars["time"] > self.price_time)
        kinds, values = bars["kind"][since].astype(np.int64), bars["value"][since]
        returns, _ = moves(kinds, values, np.ones(len(values)), math.nan, False)
        drift = bounded(math.fsum(returns.tolist()))
        if self.price is None:
            return Close(self.day, LOG_RETURN, drift)
        return Close(self.day, PRICE, move(LOG_RETURN, drift, self.price, absolute=True)[1])

    def _count(self, bar: Bar) -> None:
        if bar.kind == PRICE:
            self.price, self.price_time = bar.value, bar.time
        if bar.time > self.time or not self.count:
            self.time = bar.time
        self.count += 1

    def _classify(self, bar: Bar) -> Outcome:
        """Decide on a bar that is not later than all others."""
        entries = self.log.view(ENTRY)
        same = [Bar(*each) for each in entries[entries["time"] == bar.time].tolist()]
        if same and bar.version < same[-1].version:
            return Outcome.OUTDATED
        # Trades can share a time, so it takes a higher version for one price to replace another.
        tick = all(each.kind == PRICE for each in (bar, *same[-1:]))
        if bar in (same if tick else same[-1:]):
            return Outcome.DUPLICATE
        if bar.kind == WITHDRAWN or (same and not (tick and bar.version == same[-1].version)):
            return Outcome.CORRECTED
        if bar.kind == PRICE:
            return Outcome.APPLIED if not self.count or bar.time >= self.time else Outcome.LATE
        return Outcome.APPLIED if self.price is None or bar.time > self.price_time else Outcome.LATE

    def _current_entries(self) -> NDArray[np.void]:
        """Return, in time order, the bars that no later record has replaced or withdrawn."""
        log = self.log.view(ENTRY)
        log = log[np.argsort(log["time"], kind="stable")]
        times, versions, is_price = log["time"], log["version"], log["kind"] == PRICE
        # A record replaces the earlier ones of its time, unless all are prices of one version.
        is_tick = is_price[1:] & is_price[:-1] & (versions[1:] == versions[:-1])
        replacements = np.append(0, ((times[1:] == times[:-1]) & ~is_tick).cumsum())[: len(log)]
        last_of_time = np.searchsorted(times, times, "right") - 1
        is_current = (replacements == replacements[last_of_time]) & (log["kind"] != WITHDRAWN)
        return log.compress(is_current)
