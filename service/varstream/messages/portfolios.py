"""The fields that only a portfolio's messages have."""

from typing import Literal

from pydantic import Field

from varstream.messages.capital import Capital, CapitalInputs
from varstream.messages.data_quality import OmittedModel, Problem
from varstream.messages.fields import Confidence, Day, Label, Message, Moment, Name
from varstream.messages.stress import PastLoss, ReverseStress, StressChange, StressResult

Measure = Literal["var", "es", "loss", "stress"]
"""What a limit is on."""


class Unmodelled(Message):
    instrument: Name
    reason: Literal["unknown", "short_history", "silent"]


class VarChange(Message):
    """Why a book's one-day VaR at the highest confidence has changed since an earlier close.

    `positions`, `prices` and `volatility` add up to `change`. All are in the book's currency.
    """

    since: Day
    """The date of the earlier close."""
    previous_var: float
    """The VaR of that close."""
    var: float
    change: float
    """`var` less `previous_var`."""
    positions: float
    """What trades, and children that joined or left, have added."""
    prices: float
    """What prices and exchange rates have added, by changing the value of the positions."""
    volatility: float
    """What the new returns have added, by changing volatilities and correlations."""
    note: str | None
    """Set if something else has moved the figure too, and says which part includes it."""


class Holdings(Message):
    instruments: list[Name]
    """The names of the positions, followed by a line such as `currency:GBP` for each foreign
    currency."""
    amounts: list[float]
    """The value of each of those, in the portfolio's currency."""
    quantities: dict[Name, float] = Field(default={})
    """The shares or contracts that the portfolio itself holds, after any splits."""
    children: list[Name] = Field(default=[])
    """The portfolios directly below this one. Its own name is among them if it also holds positions
    itself."""
    unmodelled: list[Unmodelled]
    """The positions whose risk is wholly or partly a cautious default, and the positions in
    `unpriced`."""
    proxies: dict[Name, Name] = Field(default={})
    """The positions that have too little history, each with the proxy whose returns it uses."""
    proxied: float = 0
    """The share of the gross amount that rests on proxies or on the cautious default."""
    unpriced: dict[Name, str] = Field(default={})
    """The positions that could not be valued, each with the reason. The figures leave them out, and
    no row is `ready`."""
    data_quality: dict[Name, list[Problem]] = Field(default={})
    """The problems of the price data, for the first 100 of its instruments and exchange rates that
    have any."""
    lead_lag: float = 0
    """Above 0 if some positions follow others a day later, which raises the VaR at longer
    horizons."""
    scored: bool = True
    """False if a holiday left a hedge open, or stale prices or a gap make `realized` no single
    day's P&L. The backtest then leaves it out."""
    limit: float | None
    """The portfolio's limit on VaR."""
    capital: CapitalInputs | None
    """The inputs of its capital figures."""
    stress: list[StressResult] = Field(default=[])
    """The result of each configured stress scenario."""
    worst_days: list[PastLoss] = Field(default=[])
    """At a close: the losses of today's positions on the worst days of the stored history."""
    worst_spans: list[PastLoss] = Field(default=[])
    """At a close: their losses in the worst spans of ten days, which do not overlap."""
    reverse: ReverseStress | None = None
    """The result of the reverse stress test."""
    var_change: VarChange | None = None
    """Why the VaR has changed: at a close, since the previous close; during the day, since the last
    close."""


class Attributed(Message):
    """A portfolio's one-day rows at the highest confidence have these."""

    marginal: list[float] | None = None
    """The marginal VaR of each position: the change in VaR for one more unit of money, in the order
    of `portfolio.instruments`."""
    component: list[float] | None = None
    """The component VaR of each position: its amount times its marginal VaR. These add up to the
    VaR."""
    diversification: float | None = None
    """The sum of the positions' standalone VaRs, minus the portfolio's VaR."""
    child_component: list[float] | None = None
    """The component VaR of each of `portfolio.children`. These add up to the VaR."""


class OldestPrice(Message):
    instrument: Name
    time: Moment | None
    """Of its newest bar; null if the price is a close."""
    age: float
    """Seconds before the figure's `time`. A close counts from the end of its date in UTC."""


class LimitUse(Message):
    measure: Measure
    limit: float
    value: float | None
    """Null if the limit cannot be checked."""
    used: float | None
    """`value` as a fraction of `limit`."""
    state: Literal["ok", "warning", "breach", "unchecked"]
    model: Label | None
    note: str | None
    """Why the limit is not checked, or not on the first model, the whole book or all scenarios."""
    scenario: Label | None = None
    """The worst, for a limit on stress."""


class ChildShare(Message):
    portfolio: Name
    component: float


class PositionShare(Message):
    instrument: Name
    amount: float
    component: float


class Live(Message):
    time: Moment | None
    """The bar time at which the book was valued; null if only its positions have changed."""
    pnl: float | None
    """Since the last close, on the holdings of that close."""
    next_var: float | None
    """For the newest holdings at the newest prices."""
    next_es: float | None
    oldest_price: OldestPrice | None
    contributors: list[PositionShare] = Field(default=[])
    """The ten largest components of `next_var`, of either sign."""
    children: list[ChildShare] = Field(default=[])
    """They add up to `next_var`."""
    var_change: VarChange | None = None
    """`next_var` against the last close's VaR."""


class PendingClose(Message):
    """A day that some members of a universe have reported, and that waits for the others."""

    universe: Label
    date: Day
    """The oldest such day."""
    missing: list[Name]
    """The first ten members whose close it waits for. The book need not hold them."""
    missing_count: int
    deadline: Moment | None
    """After this, the day closes without them as soon as closes and books stop arriving. Null if
    the reader cannot load a member's calendar."""


class PortfolioSummary(Message):
    """An answer of `/v1/portfolios`. The figures are for one day, at the highest confidence."""

    portfolio: Name
    parent: Name | None
    currency: Label
    as_of: Day | None
    """The book's last close."""
    pending_close: PendingClose | None = None
    """Set while a later day is waiting to close."""
    model: Label | None
    """The first of its models that has a figure."""
    confidence: Confidence | None
    ready: bool
    var: float | None
    es: float | None
    var_change: VarChange | None = None
    """`var` against that of the close before. Null if the two cannot be compared."""
    zone: Literal["green", "yellow", "red"] | None
    limit: float | None
    limit_used: float | None
    """The newest VaR, live if there is one, as a fraction of `limit`."""
    limits: list[LimitUse]
    proxied: float
    unpriced: dict[Name, str]
    data_quality: dict[Name, list[Problem]]
    omitted: list[OmittedModel]
    children: list[ChildShare]
    live: Live | None
    stress: list[StressResult]
    """The newest: live if the book has been valued since its close."""
    worst_days: list[PastLoss]
    worst_spans: list[PastLoss]
    reverse: ReverseStress | None
    capital: Capital | None


class TradeEffect(Message):
    """What a trade would do to one portfolio's one-day VaR, at the highest confidence."""

    portfolio: Name
    currency: Label
    model: Label | None
    confidence: Confidence
    var_before: float | None
    var_after: float | None
    change: float | None
    limit: float | None
    limit_used_before: float | None
    limit_used_after: float | None
    es_limit_used_before: float | None
    es_limit_used_after: float | None
    stress_limit_used_before: float | None
    stress_limit_used_after: float | None
    stress: list[StressChange]
    """For the standing scenarios, and last for any that came with the question."""
    note: str | None
    """Set if the figures leave positions out, or rest on a cautious default."""
