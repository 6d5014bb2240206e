"""The `backtests` topic."""

from typing import Literal

from varstream.messages.capital import Capital
from varstream.messages.fields import (
    Confidence,
    Count,
    Day,
    Label,
    Message,
    Name,
    Probability,
    Side,
)

Zone = Literal["green", "yellow", "red"]


class Result(Message):
    """One model's score at one confidence, and its record over the rolling window."""

    model: Label
    confidence: Confidence
    side: Side = "long"
    """`short` for the risk of a short position. It is left out for a long position."""
    var: float
    """The one-day VaR that was published at the previous close."""
    hit: bool
    """Whether the day is an exception: its loss exceeded that VaR."""
    window: Count
    """The number of scored days in the rolling window, at most 250."""
    exceptions: Count
    """The number of exceptions in the window."""
    zone: Zone
    """The Basel traffic-light zone: `green`, `yellow` or `red`."""
    multiplier: float | None
    """Basel's capital multiplier of 1996. It is null at any confidence but 0.99."""
    kupiec_p: Probability
    """The p-value of Kupiec's test that the rate of exceptions is right."""
    independence_p: Probability
    """The p-value of Christoffersen's test that exceptions do not cluster."""
    conditional_p: Probability
    """The p-value of the joint test of both."""
    check_loss: float
    """The mean of (1 - confidence - hit) (realized + var) over the window."""
    magnitude_loss: float
    """Lopez's sum of 1 + (loss - var)^2 over the window's exceptions, with log returns in
    percent."""
    z2: float | None
    """Acerbi and Szekely's Z2 over the window, which is negative if the ES is too low. It is null
    without an ES."""


class Backtest(Message):
    """The scores of one close."""

    id: str
    """`source/instrument/date/revision`."""
    source: Label
    instrument: Name
    date: Day
    """The day that was scored."""
    revision: Count
    supersedes_from: Day | None = None
    """On the first message of a new revision: all that was sent from this day on is void."""
    realized: float | None
    """That day's return. It is null, and there are no results, in a message that only voids earlier
    days."""
    results: list[Result]
    """One row for each model and confidence."""
    capital: Capital | None = None
    """For a portfolio: its capital figures."""
