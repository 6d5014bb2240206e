"""The `intraday` topic."""

from pydantic import Field

from varstream.messages.data_quality import OmittedModel, Problem
from varstream.messages.fields import Confidence, Count, Day, Label, Message, Moment, Name, Side
from varstream.messages.portfolios import Attributed, Holdings, OldestPrice


class IntradayRisk(Attributed):
    """One model at one confidence, during the day."""

    model: Label
    confidence: Confidence
    side: Side = "long"
    """Sent only for `short`, where a hit is realized > var."""
    ready: bool
    """False while the model warms up; such a row raises no alert."""
    var: float | None
    """Today's VaR: the one-day forecast of the last close."""
    breached: bool
    """Whether the day so far is a hit."""
    next_var: float
    """The next day's VaR if the day closed now; for a portfolio, at the last close's risk."""
    next_es: float | None = None
    """For a portfolio."""


class Intraday(Message):
    """The open day after its newest bar. For one source and instrument, `sequence` only rises."""

    id: str
    """`source/instrument/date/revision/sequence`."""
    source: Label
    instrument: Name
    date: Day
    """The trading day."""
    time: Moment | None
    """Of the newest bar, in UTC; null if the day has none, or they were taken back."""
    revision: Count
    sequence: Count
    unit: Label
    bars: Count
    realized: float | None
    """The return since the last close, or a portfolio's P&L; null while that is not known."""
    realized_volatility: float | None
    """The root of the sum of the bars' squared returns, the first taken from the last close."""
    risk: list[IntradayRisk]
    omitted: list[OmittedModel] = Field(default=[])
    """For a portfolio. An instrument's are in its forecast."""
    data_quality: list[Problem] = Field(default=[])
    """The faults of the feeds that `risk` rests on, as of the last close."""
    portfolio: Holdings | None = None
    oldest_price: OldestPrice | None = None
    """Among those that a portfolio was valued at."""
