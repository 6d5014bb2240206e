"""The bars of one trading day, added up as they come."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from varstream.messages.dead_letters import Reason
from varstream.models.returns import LOG_RETURN, PRICE, bounded, move
from varstream.stages.core.records import make
from varstream.stages.core.stage import APPLIED, Outcome, RejectedError
from varstream.stages.forecaster.history import Close

WITHDRAWN = 3
"""The kind of a bar that takes back another."""
MOST_LOGGED = 100_000
"""In one day. Beyond it only prices in time order are taken, which need no memory."""

UNCHANGED = Outcome.DUPLICATE, Outcome.OUTDATED

_ENTRY = struct.Struct("<dBdq")
_ENTRIES = np.dtype([("time", "<f8"), ("kind", "u1"), ("value", "<f8"), ("version", "<i8")])
_PAGE = 16 * _ENTRY.size


class Bar(NamedTuple):
    time: float
    """Seconds since 1970."""
    kind: int
    value: float
    version: int


class Point(NamedTuple):
    """Where a day stood at a time: at a level, or before its first price at a sum of returns."""

    is_level: bool
    value: float
    time: float

    def change(self, opening: float) -> float:
        """NaN for a level if the opening is not known."""
        return bounded(self.value - opening) if self.is_level else self.value


def widen(extremes: list[Point], point: Point) -> bool:
    """Keep the lowest and highest point of each sort, and say whether this is one of them."""
    for low in range(0, len(extremes), 2):
        if extremes[low].is_level == point.is_level:
            if extremes[low].value <= point.value <= extremes[low + 1].value:
                return False
            extremes[low + (point.value > extremes[low].value)] = point
            return True
    extremes += point, point
    return True


@dataclass(slots=True)
class Bars:
    """Nothing here depends on the last close, which a correction may change.

    The bars are also logged, so that a late one is added exactly once and a bad one can be taken
    back. Only those two look at the log.
    """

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
    level: float = 0.0
    """Of the newest price."""
    drift: float = 0.0
    """The sum of the returns since then."""
    first_level: float = 0.0
    """The level at which the day would have opened had its first price not moved."""
    squares: float = 0.0
    """Of every bar's return but that of the first price."""
    _log: bytearray = field(default_factory=bytearray)
    _stored: int = 0

    def encode(self) -> list[Any]:
        return [getattr(self, name) for name in _STORED]

    @classmethod
    def decode(cls, stored: list[Any], log: bytes) -> Self:
        bars = cls(*stored)
        bars._log, bars._stored = bytearray(log), len(log)
        return bars

    @property
    def pages(self) -> int:
        return -(-len(self._log) // _PAGE)

    def take_pages(self) -> dict[int, bytes]:
        first = self._stored // _PAGE if self._stored < len(self._log) else self.pages
        self._stored = len(self._log)
        return {n: bytes(self._log[n * _PAGE : (n + 1) * _PAGE]) for n in range(first, self.pages)}

    def add(self, bar: Bar, absolute: bool) -> tuple[Outcome, Point | None]:
        """Also return where the bar shows the day to have stood. After a correction, `add_up`."""
        latest = self.logged_time
        if bar.time > latest or not self._log:
            latest = bar.time
            outcome = Outcome.CORRECTED if bar.kind == WITHDRAWN else APPLIED
        elif (outcome := self._judge(bar)) in UNCHANGED:
            return outcome, None
        if len(self._log) < MOST_LOGGED * _ENTRY.size:
            self._log += _ENTRY.pack(*bar)
        elif bar.kind != PRICE or outcome is Outcome.CORRECTED:
            cause = f"after {MOST_LOGGED:,} bars, a day takes only new prices"
            raise RejectedError(Reason.OVER_LIMIT, cause)
        self.logged_time = latest
        if outcome is APPLIED:
            return outcome, self._add(bar, absolute)
        if outcome is Outcome.LATE and bar.kind == PRICE:
            return outcome, Point(True, move(PRICE, bar.value, 0, absolute)[1], bar.time)
        return outcome, None

    def add_up(self, absolute: bool) -> list[Point]:
        """Start again from the log, and return the day's extremes."""
        extremes: list[Point] = []
        self.count, self.price = 0, None
        self.time = self.price_time = self.level = self.drift = self.squares = 0.0
        for bar in self._standing():
            if absolute or bar.kind != PRICE or bar.value > 0:
                widen(extremes, self._add(bar, absolute))
        return extremes

    def _judge(self, bar: Bar) -> Outcome:
        """Decide on a bar that is not later than all others."""
        entries = np.frombuffer(self._log, _ENTRIES)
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

    def _standing(self) -> Iterator[Bar]:
        by_time: dict[float, list[Bar]] = {}
        for bar in map(Bar._make, _ENTRY.iter_unpack(self._log)):
            same = by_time.setdefault(bar.time, [])
            if same and not (
                bar.kind == same[-1].kind == PRICE and bar.version == same[-1].version
            ):
                same.clear()
            same.append(bar)
        return (bar for time in sorted(by_time) for bar in by_time[time] if bar.kind != WITHDRAWN)

    def _add(self, bar: Bar, absolute: bool) -> Point:
        time, kind, value, _ = bar
        change, level = move(kind, value, math.nan, absolute and kind == PRICE)
        if kind != PRICE:
            self.drift, self.squares = bounded(self.drift + change), self.squares + change**2
        else:
            if self.price is None:
                self.first_level = level - self.drift
            else:
                self.squares += bounded(level - self.level - self.drift) ** 2
            self.price, self.price_time, self.level, self.drift = value, time, level, 0.0
        if time > self.time or not self.count:
            self.time = time
        self.count += 1
        return self.point

    @property
    def point(self) -> Point:
        return make(Point, (self.price is not None, self.level + self.drift, self.time))

    def volatility(self, opening: float) -> float:
        """Return the realized volatility: the root of the sum of the bars' squared returns."""
        first = 0 if self.price is None else bounded(self.first_level - opening)
        return math.sqrt(self.squares + first**2)

    def close(self) -> Close:
        """The sum is exact, and so the same in whatever order the bars came."""
        if self.price is not None and self.price_time == self.time:
            return Close(self.day, PRICE, self.price)
        drift = bounded(math.fsum(self._returns_since_price()))
        if self.price is None:
            return Close(self.day, LOG_RETURN, drift)
        return Close(self.day, PRICE, move(LOG_RETURN, drift, self.price, absolute=True)[1])

    def _returns_since_price(self) -> list[float]:
        entries = np.frombuffer(self._log, _ENTRIES)
        none_replaced = self.price is None and len(entries) == self.count
        if none_replaced and (entries["kind"] == LOG_RETURN).all():
            return list(entries["value"].tolist())
        return [
            move(bar.kind, bar.value, math.nan, absolute=False)[0]
            for bar in self._standing()
            if bar.kind != PRICE and (self.price is None or bar.time > self.price_time)
        ]


_STORED = [each.name for each in fields(Bars) if not each.name.startswith("_")]
