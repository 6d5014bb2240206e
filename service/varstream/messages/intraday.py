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
    """`short` for the risk of a short position. It is left out for a long position."""
    ready: bool
    """False while the model warms up. Such a row raises no alert."""
    var: float | None
    """Today's VaR, which is the one-day forecast of the last close."""
    breached: bool
    """Whether the loss so far today exceeds that VaR."""
    next_var: float
    """Tomorrow's VaR if the day closed now. For a portfolio, it keeps the volatilities and
    correlations of the last close."""
    next_es: float | None = None
    """For a portfolio: the expected shortfall that goes with `next_var`."""


class Intraday(Message):
    """The open day after its newest bar. For one source and instrument, `sequence` only rises."""

    id: str
    """`source/instrument/date/revision/sequence`."""
    source: Label
    instrument: Name
    date: Day
    """The trading day."""
    time: Moment | None
    """The time of the newest bar, in UTC. It is null if the day has no bars, or they were
    withdrawn."""
    revision: Count
    sequence: Count
    """A number that rises with each message for this source and instrument."""
    unit: Label
    """The unit of the returns and VaRs: `log_return`, `change`, or a currency."""
    bars: Count
    """The number of bars so far today."""
    realized: float | None
    """The return since the last close, or a portfolio's P&L. It is null while that is not known."""
    realized_volatility: float | None
    """The square root of the sum of the bars' squared returns. The first bar's return is measured
    from the last close."""
    risk: list[IntradayRisk]
    """One row for each model and confidence."""
    omitted: list[OmittedModel] = Field(default=[])
    """For a portfolio: the configured models that have no rows. For an instrument, see its
    forecast."""
    data_quality: list[Problem] = Field(default=[])
    """The problems of the price data that `risk` rests on, as of the last close."""
    portfolio: Holdings | None = None
    """For a portfolio: the holdings that these figures are for."""
    oldest_price: OldestPrice | None = None
    """For a portfolio: the oldest of the prices at which it was valued."""
