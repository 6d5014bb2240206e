"""How a worker's own risk settings stand to the logged ones."""

from collections.abc import Collection, Iterator, Sequence

from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.configuration.history import Version, differing
from varstream.runtime.configuration.worker import applies_own, why_not_in_force
from varstream.settings.service import Settings
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.roles import Role


def settings_once_started(
    history: Sequence[Version], settings: Settings, roles: Collection[Role]
) -> Settings:
    """Return the worker's settings, with the risk settings that it would run under."""
    if not history or applies_own(history, settings, roles):
        return settings
    logged = history[-1].config
    return settings.model_copy(
        update={name: getattr(logged, name) for name in RiskConfig.model_fields}
    )


def check_logged_settings(
    history: Sequence[Version], settings: Settings, roles: Collection[Role]
) -> Iterator[Finding]:
    if not (history and settings.names_risk_settings):
        return
    if names := ", ".join(differing(history[-1], settings)):
        if applies_own(history, settings, roles):
            problem = f"a worker that starts with these settings changes {names} for all workers"
            remedy = "check with `varstream config diff` that this is meant"
        else:
            cause = why_not_in_force(history, settings)
            problem = f"the settings of {names} are not in force: {cause}"
            remedy = "see `varstream config diff`, and to use them run `varstream config apply`"
        yield Finding(Level.WARNING, "settings.logged", names, problem, remedy)
