"""The internal `universes` topic, which carries everything that the covariance stage knows."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, RootModel, model_validator

from varstream.messages.data_quality import Problem
from varstream.messages.fields import (
    LARGEST_VALUE,
    MOST_MEMBERS,
    Adjustment,
    Count,
    Day,
    Label,
    Message,
    Name,
)
from varstream.messages.positions import Positions, ReportedPnl

Change = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]


class Definition(Message):
    """A universe as a forecaster's configuration has it. Without members, it has ended."""

    kind: Literal["definition"]
    universe: Label
    issued: Count
    version: Count = 0
    """Of the configuration. The highest wins, or without any the latest `issued`."""
    instruments: list[Name] = Field(max_length=MOST_MEMBERS)
    decay: float = Field(gt=0, lt=1)
    terms: dict[str, Any] = Field(default={})
    """Its models and portfolios, and the other settings that they need."""


class MemberClose(Message):
    """A member's return, as the forecaster applied it."""

    kind: Literal["close"]
    universe: Label
    instrument: Name
    date: Day
    revision: Count
    realized: Change
    price: Change | None = None
    """Left out if the member has never had one."""
    realized_days: Count = 1
    data_quality: list[Problem] = Field(default=[])
    """These two are as in its forecast."""


class MemberReturns(Message):
    """A member's returns that replace others: after a correction, a reset or when it joins."""

    kind: Literal["returns"]
    universe: Label
    instrument: Name
    revision: Count
    supersedes_from: Day | None
    """Null replaces all that is known of the member."""
    returns: dict[Day, Change]
    realized_days: dict[Day, Count] = Field(default={})
    data_quality: dict[Day, list[Problem]] = Field(default={})
    """These two are as in its forecasts, for the days that have them."""


class MemberPrices(Message):
    """A member's closing prices that replace others, ahead of any returns that change with them."""

    kind: Literal["prices"]
    universe: Label
    instrument: Name
    revision: Count
    supersedes_from: Day | None
    """Null replaces all that is known of the member."""
    through: Day | None
    """The member's last close."""
    prices: dict[Day, Change]
    adjustments: dict[Day, Adjustment]


class MemberBars(Message):
    """Bars of a universe's members, as columns with a row for each bar."""

    kind: Literal["bars"]
    universe: Label
    instruments: list[Name]
    sequences: list[Count]
    """The member's intraday `sequence`, by which a repeat is known."""
    days: list[Annotated[int, Field(ge=1, le=1_100_000)]]
    """The trading days, counted from 1 January of the year 1."""
    times: list[Annotated[int, Field(ge=-(2**32), le=2**35)]]
    """Seconds since 1970, rounded up. 0 says that the day's bars were taken back."""
    returns: list[Change]
    """Since the member's last close."""
    corrected: bool = False
    """Whether each row takes the place of what was sent for its time and later."""

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if {*map(len, (self.sequences, self.days, self.times)), len(self.returns)} != {
            len(self.instruments)
        }:
            raise ValueError("the columns differ in length")
        return self


class Grace(Message):
    """Values the books through `time`, without the members whose bars have not come."""

    kind: Literal["grace"]
    universe: Label
    time: Annotated[int, Field(ge=-(2**32), le=2**35)]


class RelayedPositions(Positions):
    """A record of `positions`."""

    kind: Literal["positions"]
    universe: Label
    sequence: Count
    """Rises with each record of the portfolio."""
    sent: Day | None = None
    """For quantities without a date, the day of the record's Kafka timestamp."""


class RelayedPnl(ReportedPnl):
    """A record of `positions`."""

    kind: Literal["pnl"]
    universe: Label
    sequence: Count


class MemberHistory(Message):
    """A member's closes in the periods that stress tests need, from before its recent days."""

    kind: Literal["history"]
    universe: Label
    instrument: Name
    revision: Count
    returns: dict[Day, Change]
    prices: dict[Day, Change]


class Deadline(Message):
    """Closes the universe's days through `date` without the members that have not reported."""

    kind: Literal["deadline"]
    universe: Label
    date: Day


class Republish(Message):
    """Sends the corrections, or the newest matrix, that were held back."""

    kind: Literal["republish"]
    universe: Label


Event = (
    Definition
    | MemberClose
    | MemberReturns
    | MemberPrices
    | MemberBars
    | MemberHistory
    | RelayedPnl
    | Grace
    | RelayedPositions
    | Deadline
    | Republish
)


class UniverseEvent(RootModel[Annotated[Event, Field(discriminator="kind")]]):
    """A record for one universe."""
