"""What is remembered about the days that can still change."""

from msgspec import Struct

FROM_BARS = -1
"""The version of a close that was taken from bars, so that any daily record outranks it."""


class CorrectableDays(Struct, array_like=True):
    """Each field is by day."""

    versions: dict[int, int] = {}
    """Of closes and withdrawals. A close with version 0 has no entry."""
    adjustment_versions: dict[int, int] = {}
    last_bars: dict[int, float] = {}
    """The time of the bar that a close was taken from."""
    extremes: dict[int, bytearray] = {}
    """The day's lowest and highest points, which are enough to check its breaches again."""

    def __bool__(self) -> bool:
        return bool(self.versions or self.adjustment_versions or self.extremes)

    def forget_through(self, last_day: int) -> None:
        for days in (self.versions, self.adjustment_versions, self.last_bars, self.extremes):
            for day in [day for day in days if day <= last_day]:
                del days[day]
