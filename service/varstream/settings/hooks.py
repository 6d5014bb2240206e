"""A hook's settings, and which alerts it wants."""

import datetime as dt
from typing import Self

from pydantic import Field, model_validator

from varstream.messages.alerts import Alert, Kind, Severity
from varstream.settings.secrets import Secret
from varstream.stages.config.fields import Fraction, Section, Several
from varstream.stages.config.name_patterns import matches
from varstream.stages.config.risk import RiskConfig


class Hook(Section):
    webhook: Secret | None = None
    """The `https` or `http` URL to post alerts to."""
    secret: Secret | None = None
    """The key that signs the webhook's requests: `whsec_`, followed by 24 or more bytes in
    base64."""
    apprise: Secret | None = None
    """An Apprise URL. Give it in place of `webhook` and `secret`."""

    kind: Several[Kind] | None = None
    """Send only these [kinds of alert](messages.md#alerts)."""
    severity: Several[Severity] | None = None
    """Send only these severities: `info`, `warning` or `critical`."""
    instrument: Several[str] = Field(default=["*"])
    """Send only alerts about these instruments. `*` stands for any text, and a portfolio is named
    `portfolio:NAME`."""
    model: Several[str] = Field(default=["*"])
    """Send only alerts about these models. `*` stands for any text."""
    confidence: Several[Fraction] | None = None
    """Send only alerts about these confidence levels."""
    reminders: bool = True
    """Whether to send the daily reminder of a [limit breach](live-books.md#limits) that has already
    been announced."""
    max_age: float = Field(default=7, ge=0, allow_inf_nan=True)
    """Skip alerts about a day that is more than this many days ago, so that loading history pages
    nobody. `inf` sends them all."""

    timeout: float = Field(default=15, gt=0, le=600)
    """The seconds to wait for one attempt at delivery."""
    give_up_after: float = Field(default=86_400, ge=0)
    """The seconds for which a failing delivery is retried."""
    digest_interval: float = Field(default=60, ge=0)
    """The least time between two messages to an Apprise URL, in seconds."""

    @model_validator(mode="after")
    def _check_destination(self) -> Self:
        if (self.webhook is None) == (self.apprise is None):
            raise ValueError("give either webhook or apprise")
        if self.webhook and not self.secret:
            raise ValueError('a webhook needs a secret to sign with; add secret = { env = "NAME" }')
        if self.apprise and self.secret:
            raise ValueError("an Apprise URL takes no secret; remove it")
        return self

    def wants(self, alert: Alert) -> bool:
        """Whether an alert passes this hook's filters.

        A retraction also matches by the kind and severity of the alert that it retracts, so it
        reaches the same hooks. An alert without a model or confidence passes the filter on that
        field.
        """
        kinds_and_severities = (
            (alert.kind, alert.severity),
            (alert.retracted_kind, alert.retracted_severity),
        )
        return (
            any(
                (not self.kind or kind in self.kind) and severity in (self.severity or [severity])
                for kind, severity in kinds_and_severities
                if kind and severity
            )
            and (not (self.confidence and alert.confidence) or alert.confidence in self.confidence)
            and (self.reminders or not alert.reminder)
            and matches(alert.instrument, self.instrument)
            and (alert.model is None or matches(alert.model, self.model))
        )

    def warning(self, config: RiskConfig) -> str | None:
        """Return a warning if the filters exclude all configured models or all confidences.

        Such a hook could still match alerts about external forecasts, so this is not an error.
        """
        if not any(matches(model, self.model) for model in config.models):
            return f"the hook's model filter matches none of {', '.join(config.models)}"
        if self.confidence and not set(self.confidence) & set(config.confidence):
            return f"the hook's confidence filter matches none of {config.confidence}"
        return None

    def is_recent(self, day: dt.date, today: dt.date) -> bool:
        return (today - day).days <= self.max_age
