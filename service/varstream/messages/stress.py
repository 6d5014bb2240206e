"""A portfolio's stress tests. P&L is in its currency, and a loss is negative."""

from pydantic import Field

from varstream.messages.fields import Day, Label, Message, Name


class Contribution(Message):
    instrument: Name
    pnl: float


class StressResult(Message):
    scenario: Label
    pnl: float | None
    """Null if the scenario cannot be computed for this book."""
    proxied: float
    """The share of the gross amount that rests on proxies, or has no move and is left still."""
    reason: str | None = None
    """Why there is no `pnl`."""
    contributors: list[Contribution] = Field(default=[])
    """The largest, with the gains or losses of their currencies. Left out at a new bar time."""
    child_pnl: list[float] | None = None
    """For each of `portfolio.children`, in this portfolio's currency. They add up to `pnl`.
    Left out where children times scenarios are over 10,000."""


class PastLoss(Message):
    """What today's book would have made from the first of some days through the last."""

    first: Day
    last: Day
    pnl: float


class FactorMove(Message):
    instrument: Name
    move: float
    """A simple return, or a change where changes are absolute."""
    pnl: float


class ReverseStress(Message):
    """The most likely one-day move that loses `loss`, under the EWMA covariance."""

    loss: float
    sigmas: float | None
    """How far away it is, in standard deviations."""
    moves: list[FactorMove]
    """The largest by their P&L."""
    reason: str | None = None
    """Why there is no such move."""


class StressChange(Message):
    scenario: Label
    pnl_before: float | None
    pnl_after: float | None
    reason: str | None
