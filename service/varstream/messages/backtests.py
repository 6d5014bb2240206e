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
    """Sent only for `short`, where a hit is realized > var."""
    var: float
    """The one-day VaR that was published at the close before."""
    hit: bool
    """Whether realized < -var, on the long side."""
    window: Count
    """Scored days in the window: at most 250."""
    exceptions: Count
    """Hits in the window."""
    zone: Zone
    multiplier: float | None
    """Basel's capital multiplier of 1996; null at any confidence but 0.99."""
    kupiec_p: Probability
    """P-value of the test that the rate of hits is right."""
    independence_p: Probability
    """P-value of Christoffersen's test that hits do not cluster."""
    conditional_p: Probability
    """P-value of both at once."""
    check_loss: float
    """Mean of (1 - confidence - hit) (realized + var) over the window."""
    magnitude_loss: float
    """Lopez's sum of 1 + (loss - var)^2 over the window's hits, with log returns in percent."""
    z2: float | None
    """Acerbi and Szekely's Z2 over the window, negative if ES is too low; null without an ES."""


class Backtest(Message):
    """The scores of one close."""

    id: str
    """`source/instrument/date/revision`."""
    source: Label
    instrument: Name
    date: Day
    revision: Count
    supersedes_from: Day | None = None
    """On the first message of a new revision: all that was sent from this day on is void."""
    realized: float | None
    """Null, with no results, in a message that only takes days back."""
    results: list[Result]
    capital: Capital | None = None
