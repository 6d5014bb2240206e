"""What has been collected for one export, and what is known to be missing from it."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from varstream.exports.spool import Close, Json, Spool
from varstream.messages.positions import PORTFOLIO
from varstream.runtime.operations.export_request import ExportRequest
from varstream.stages.core.records import iso

_MOST_NAMED = 5


@dataclass
class Export:
    request: ExportRequest
    prefix: str
    spool: Spool
    made: dt.datetime = field(default_factory=lambda: dt.datetime.now(dt.UTC))
    portfolios: dict[str, Json] = field(default_factory=dict)
    """Today's `PortfolioSummary` of each book, under its name as an instrument, parents first."""
    units: dict[str, str] = field(default_factory=dict)
    """From the newest forecast, for the backtests whose own forecast is not in the spool."""
    lost_forecasts: dict[str, range] = field(default_factory=dict)
    """For each instrument, the days that were asked for and are no longer held."""
    lost_backtests: dict[str, range] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)
    """The cause of each batch of the topic that could not be read."""
    remarks: list[str] = field(default_factory=list)
    """What else the reader should know, though nothing is lost."""

    def wants(self, instrument: str) -> bool:
        if (only := self.request.portfolio) is None:
            return True
        return instrument == PORTFOLIO + only or instrument in self.portfolios

    @cached_property
    def extents(self) -> dict[str, tuple[int, int]]:
        """Each instrument's first and last day in the export. Ask once the spool is filled."""
        return self.spool.first_and_last_days(self.request.days)

    @property
    def dates(self) -> tuple[str, str]:
        firsts, lasts = zip(*self.extents.values(), strict=True)
        return iso(min(firsts)), iso(max(lasts))

    @cached_property
    def _names(self) -> list[str]:
        return sorted(self.extents.keys() | self.lost_forecasts.keys())

    @property
    def books(self) -> list[str]:
        """In the order of today's tree, and then those that have left it."""
        books = [name for name in self._names if name.startswith(PORTFOLIO)]
        return list(dict.fromkeys([*self.portfolios, *books]))

    @property
    def instruments(self) -> list[str]:
        return [name for name in self._names if not name.startswith(PORTFOLIO)]

    def closes(self, instrument: str) -> Iterator[Close]:
        return self.spool.closes(instrument, self.request.days)

    @property
    def gaps(self) -> list[str]:
        """Say what was asked for and is missing. There is nothing to say of a complete export."""
        lost = ("forecasts", self.lost_forecasts), ("backtests", self.lost_backtests)
        return [
            *(f"the {kind} of {_describe(days)} are no longer held" for kind, days in lost if days),
            *(f"forecasts may be missing, as {cause}" for cause in self.unreadable[:1]),
        ]


def ordinal(date: str) -> int:
    return dt.date.fromisoformat(date).toordinal()


def period(days: range) -> str:
    """
    >>> period(range(737425, 737426)), period(range(737425, 737428))
    ('2020-01-01', '2020-01-01 to 2020-01-03')
    """
    return iso(days[0]) if len(days) == 1 else f"{iso(days[0])} to {iso(days[-1])}"


def some_of(names: list[str]) -> str:
    """
    >>> some_of([*"AB"]), some_of([*"ABCDEFG"])
    ('A, B', 'A, B, C, D, E and 2 more')
    """
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _describe(lost: dict[str, range]) -> str:
    days = range(min(each.start for each in lost.values()), max(e.stop for e in lost.values()))
    return f"{some_of(sorted(lost))} for {period(days)}"
