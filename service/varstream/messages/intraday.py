"""The `intraday` topic."""

from varstream.messages.fields import Confidence, Count, Day, Label, Message, Moment, Name, Side
from varstream.messages.portfolios import Attributed, Holdings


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
    """The next day's VaR if the day closed now, with today's parameters."""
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
    """Of the newest bar, in UTC; null for a portfolio, or if the bars were taken back."""
    revision: Count
    sequence: Count
    unit: Label
    bars: Count
    realized: float | None
    """The return since the last close; null while there is no price to measure it from."""
    realized_volatility: float | None
    """The root of the sum of the bars' squared returns, the first taken from the last close."""
    risk: list[IntradayRisk]
    portfolio: Holdings | None = None
