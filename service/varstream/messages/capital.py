"""A portfolio's regulatory capital. docs/capital.md has the formulas."""

from typing import Literal

from varstream.messages.fields import Count, Day, Label, Message


class Frtb(Message):
    """Expected shortfalls at 97.5%, from 10-day shocks."""

    liquidity_adjusted_es: float
    """Of the whole book, over the last twelve months."""
    stress_calibrated_es: float
    by_class: dict[Label, float]
    """The stress-calibrated ES of each risk class alone."""
    imcc: float
    """Half of `stress_calibrated_es`, plus half of the sum of `by_class`."""
    average_imcc: float
    assumed: float
    """The share of the gross amount whose risk class or liquidity horizon is a default."""


class PnlAttribution(Message):
    """The front office's hypothetical P&L against `realized`, over up to 250 days."""

    days: Count
    spearman: float | None
    ks: float
    zone: Literal["green", "amber", "red"] | None
    """Null with fewer than 250 days."""


class Exceptions(Message):
    """Over the book's last 250 days. A day without a P&L or a VaR counts as one."""

    days: Count
    at_99: Count
    """The greater of the counts against actual and hypothetical P&L."""
    at_975: Count
    hypothetical: Count
    """At 99%."""
    actual: Count | None
    """At 99%; null if no actual P&L has been sent."""


class CapitalInputs(Message):
    model: Label
    var: float
    """For 10 days, at 99%."""
    average_var: float
    """Of the last 60 days on which it was ready, or of as many as there have been."""
    specific_risk: float
    averaged_days: Count | None = None
    exceptions: Exceptions | None = None
    stressed_var: float | None = None
    """For 10 days, at 99%."""
    average_stressed_var: float | None = None
    stressed_es: float | None = None
    """For 10 days, at 97.5%."""
    stressed_from: Day | None = None
    stressed_to: Day | None = None
    history_from: Day | None = None
    """The first day of the history that the window was taken from."""
    stressed_proxied: float | None = None
    """The share of the gross amount that has no history of its own in that window."""
    stressed_reason: str | None = None
    """Why there are no stressed figures."""
    frtb: Frtb | None = None
    attribution: PnlAttribution | None = None


class Capital(CapitalInputs):
    multiplier: float
    charge: float
    """max(var, multiplier * average_var) + specific_risk."""
    frtb_multiplier: float
    desk_passes: bool | None
    """FRTB's desk test. Null while a desk that has not failed has under 250 days."""
    charge_with_stress: float | None = None
    """charge + max(stressed_var, multiplier * average_stressed_var)."""
    frtb_charge: float | None = None
    """max(imcc, frtb_multiplier * average_imcc)."""
