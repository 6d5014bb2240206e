"""A book's P&L at the bar times of its newest trading day, at a bounded size."""

import struct

import numpy as np

from varstream.stages.core.stage import Appended, Writes

MOST_POINTS = 512
_SPANS = 120  # a full path keeps two points of each, which leaves half of it free

_DAY = struct.Struct("<q")
_POINT = struct.Struct("<qd")
_POINTS = np.dtype([("time", "<i8"), ("pnl", "<f8")])


class PnlPath:
    """It is stored as its day and then its points, so that a commit only appends the new ones."""

    def __init__(self, stored: bytes = b"") -> None:
        self.day: int = _DAY.unpack_from(stored)[0] if stored else 0
        self._points = bytearray(stored[_DAY.size :])
        self._saved = len(self._points)
        """How many bytes of the points Redis has, or 0 if it needs them all again."""

    def points(self) -> list[tuple[int, float]]:
        """Return each time, in seconds since 1970, with the P&L then."""
        return list(_POINT.iter_unpack(self._points))

    def add(self, day: int, time: int, pnl: float) -> None:
        """Add a point. It replaces any of that time or later, and all those of another day."""
        point = _POINT.pack(time, pnl)
        if day != self.day:
            self.day, self._points, self._saved = day, bytearray(), 0
        if self._points.endswith(point):
            return
        while self._points and _POINT.unpack_from(self._points, -_POINT.size)[0] >= time:
            del self._points[-_POINT.size :]
            self._saved = 0
        if len(self._points) >= MOST_POINTS * _POINT.size:
            self._points, self._saved = _thinned(self._points), 0
        self._points += point

    def save(self, table: Writes, field: str) -> None:
        if new := self._points[self._saved :]:
            table[field] = Appended(new) if self._saved else _DAY.pack(self.day) + new
            self._saved = len(self._points)


def _thinned(packed: bytearray) -> bytearray:
    """Keep the ends, and the low and the high of each of some equal spans of time."""
    points = np.frombuffer(bytes(packed), _POINTS)
    elapsed = points["time"] - points["time"][0]
    spans = elapsed * _SPANS // (elapsed[-1] + 1)
    by_span_and_pnl = np.lexsort((points["pnl"], spans))
    lows = np.flatnonzero(np.diff(spans, prepend=-1))
    highs = np.flatnonzero(np.diff(spans, append=_SPANS))
    kept = np.unique([0, len(points) - 1, *by_span_and_pnl[lows], *by_span_and_pnl[highs]])
    return bytearray(points[kept].tobytes())
