"""The `alerts` topic."""

from typing import Literal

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


class Alert(Message):
    """Something that a person should know. The fields after `summary` depend on the kind."""

    id: str
    """`source/instrument/date/revision`, then any model and confidence, and the kind."""
    kind: Kind | Label
    """A later release may send kinds that are not listed here."""
    severity: Severity
    source: Label
    instrument: Name
    date: Day
    """The trading day that it is about."""
    revision: Count
    summary: str
    """One line for a person."""
    model: Label | None = None
    confidence: Confidence | None = None
    side: Side = "long"
    """Sent only for `short`, where a hit is realized > var."""
    time: Moment | None = None
    """Of the bar that raised it."""
    realized: float | None = None
    """The day's return, or that up to `time`."""
    var: float | None = None
    range: float | None = None
    """The day's high less its low, in the unit of the returns."""
    limit: float | None = None
    """A portfolio's limit, or the size beyond which a return or a range is suspect."""
    measure: Measure | None = None
    """What a portfolio's limit is on. The figure is in the field of that name."""
    es: float | None = None
    loss: float | None = None
    stress: float | None = None
    """The loss in the worst scenario, which `scenario` names."""
    scenario: Label | None = None
    reminder: bool = False
    """True for the daily `limit_breach` of a breach that has already been announced."""
    problem: Problem | None = None
    """The fault of a feed that has begun or ended."""
    days: Count | None = None
    """Those that the day's return spans, if it was scaled to one."""
    window: Count | None = None
    exceptions: Count | None = None
    zone: Zone | None = None
    previous_zone: Zone | None = None
    """The zone of the scored day before."""
    retracts: str | None = None
    """The `id` of the alert that no longer holds."""
    retracted_kind: Kind | Label | None = None
    retracted_severity: Severity | None = None
