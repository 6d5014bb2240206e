"""The `alerts` topic."""

from typing import Literal

from pydantic import Field

from varstream.messages.backtests import Zone
from varstream.messages.data_quality import Problem
from varstream.messages.fields import Confidence, Count, Day, Label, Message, Moment, Name, Side
from varstream.messages.portfolios import Measure

Kind = Literal[
    "zone_changed",
    "red_zone_exception",
    "intraday_breach",
    "limit_warning",
    "limit_breach",
    "limit_cleared",
    "limit_unchecked",
    "suspect_return",
    "suspect_range",
    "data_quality",
    "data_quality_cleared",
    "retraction",
]
Severity = Literal["info", "warning", "critical"]

KIND_MEANINGS: dict[Kind, str] = {
    "zone_changed": "A model's Basel zone differs from that of the previous scored day. "
    "It is `critical` into red, a `warning` from green to yellow, and `info` on a recovery.",
    "red_zone_exception": "A model has an exception and is in the red zone. It is `critical`.",
    "intraday_breach": "A bar takes the day's return, or a portfolio's P&L, beyond the VaR of a "
    "model that is ready. It is a `warning`.",
    "limit_warning": "A portfolio is close to one of its limits. It is a `warning`.",
    "limit_breach": "A portfolio is over one of its limits. It is `critical`.",
    "limit_cleared": "A portfolio is back within a limit that it had breached. It is `info`.",
    "limit_unchecked": "A portfolio's limit cannot be checked as configured. It is a `warning`.",
    "suspect_return": "A close or a bar moved so far that it may be wrong. It is a `warning`.",
    "suspect_range": "A close's high and low were ignored. It is a `warning`.",
    "data_quality": "An instrument has a stale price, filled days or a gap, which `problem` "
    "names. It is a `warning`.",
    "data_quality_cleared": "Such a problem has ended. It is `info`.",
    "retraction": "A correction has undone the alert whose `id` is in `retracts`. It is `info`.",
}
_KIND_DESCRIPTION = "A later release may send kinds that are not listed here.\n" + "".join(
    f"\n- `{kind}`: {meaning}" for kind, meaning in KIND_MEANINGS.items()
)


class Alert(Message):
    """Something that a person should know. The fields after `summary` depend on the kind."""

    id: str
    """`source/instrument/date/revision`, then any model and confidence, and the kind."""
    kind: Kind | Label = Field(description=_KIND_DESCRIPTION)
    severity: Severity
    """`info`, `warning` or `critical`."""
    source: Label
    instrument: Name
    date: Day
    """The trading day that the alert is about."""
    revision: Count
    summary: str
    """What happened, in one line for a person."""
    model: Label | None = None
    confidence: Confidence | None = None
    side: Side = "long"
    """`short` for the risk of a short position. It is left out for a long position."""
    time: Moment | None = None
    """The time of the bar that raised the alert."""
    realized: float | None = None
    """The day's return, or the return up to `time`."""
    var: float | None = None
    range: float | None = None
    """The day's high minus its low, in the unit of the returns."""
    limit: float | None = None
    """A portfolio's limit, or the size beyond which a return or a range is suspect."""
    measure: Measure | None = None
    """The measure that a portfolio's limit applies to. The field of that name has its value."""
    es: float | None = None
    loss: float | None = None
    stress: float | None = None
    """The loss in the worst scenario, which `scenario` names."""
    scenario: Label | None = None
    reminder: bool = False
    """True for the daily `limit_breach` of a breach that has already been announced."""
    problem: Problem | None = None
    """The problem of the price data that has begun or ended."""
    days: Count | None = None
    """The number of days that the return spans, if it was scaled to one day."""
    window: Count | None = None
    exceptions: Count | None = None
    zone: Zone | None = None
    previous_zone: Zone | None = None
    """The zone of the previous scored day."""
    retracts: str | None = None
    """The `id` of the alert that no longer holds."""
    retracted_kind: Kind | Label | None = None
    retracted_severity: Severity | None = None
