"""Stress scenarios, and the periods of history that they need."""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from varstream.messages.fields import Name
from varstream.stages.config.fields import Section
from varstream.stages.config.name_patterns import closest, matches

MOST_SCENARIOS = 200
MARGIN = 14
"""The most days between two closes that can be a holiday. So many are kept before a period."""
_MOST_KEPT_DAYS = 5000
_LOWEST_PRICE = 1e-12  # as a share of the price before; a total loss has no log return

Days = tuple[int, int]
"""The first and the last."""


def days_of(period: str) -> Days:
    """
    >>> days_of("2008-09-12/2008-10-10")
    (733297, 733325)
    """
    first, last = (dt.date.fromisoformat(each.strip()).toordinal() for each in period.split("/"))
    return first, last


def _period(text: str) -> str:
    try:
        first, last = days_of(text)
    except ValueError:
        raise ValueError(f"{text!r} is no period; write it as 2008-09-12/2008-10-10") from None
    if first > last:
        raise ValueError(f"the period {text} is reversed: it ends before it begins; swap its dates")
    if first == last:
        raise ValueError(f"{text} runs from a close to the same close; start it a day earlier")
    return text


def _twelve_months(period: str) -> str:
    first, last = days_of(period)
    if not 350 <= last - first <= 380:
        raise ValueError(f"stressed VaR is for twelve months, and {period} has {last - first} days")
    return period


Period = Annotated[str, AfterValidator(_period)]
Year = Annotated[Period, AfterValidator(_twelve_months)]


class Scenario(Section):
    period: Period | None = None
    """Two dates, as `FIRST/LAST`. Every instrument, exchange rates included, moves as it did from
    the close of the first date to the close of the last."""
    shocks: dict[Name, Annotated[float, Field(ge=-1e6, le=1e6)]] | None = None
    """The move of each instrument, by name or by [pattern](feeds.md#instruments). A move is a
    simple return, or a change in the instrument's own unit if its `changes` are absolute."""
    propagate: bool = False
    """Whether the instruments without a shock move too, by their conditional mean under the
    universe's `ewma` covariance. Otherwise they do not move."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.period is None) == (not self.shocks):
            raise ValueError("give a scenario either a period or shocks")
        if self.propagate and self.period:
            raise ValueError("only shocks propagate; in a period everything moves as it did")
        return self

    def moves(self, names: Iterable[str], is_absolute: Callable[[str], bool]) -> dict[str, float]:
        """Return the shocked instruments' log returns, or their absolute changes."""
        moves, shocks = {}, self.shocks or {}
        for name in names:
            if (pattern := closest(name, shocks)) is None:
                continue
            if (shock := shocks[pattern]) < -1 and not is_absolute(name):
                raise ValueError(
                    f"a shock of {shock:g} is under -100% and would take the price of {name} below "
                    "zero; write a fall of 10% as -0.1"
                )
            moves[name] = shock if is_absolute(name) else math.log(max(1 + shock, _LOWEST_PRICE))
        return moves

    def check(self, names: list[str], is_absolute: Callable[[str], bool]) -> None:
        """Raise a ValueError if the shocks do not fit these instruments."""
        for pattern in self.shocks or ():
            if not (pattern in names or any(matches(name, [pattern]) for name in names)):
                raise ValueError(f"the shock on {pattern!r} matches no instrument of a universe")
        self.moves(names, is_absolute)


def kept_days(periods: Iterable[str | None]) -> list[Days]:
    """Return the days that a universe keeps for these periods, as ranges that do not overlap."""
    ranges: list[Days] = []
    for first, last in sorted(days_of(each) for each in periods if each):
        if ranges and first - MARGIN <= ranges[-1][1]:
            ranges[-1] = ranges[-1][0], max(ranges[-1][1], last)
        else:
            ranges.append((first - MARGIN, last))
    if sum(last - first for first, last in ranges) > _MOST_KEPT_DAYS:
        raise ValueError(f"the periods of stress take over {_MOST_KEPT_DAYS:,} days together")
    return ranges


def is_within(day: int, ranges: Iterable[Days]) -> bool:
    return any(first <= day <= last for first, last in ranges)
