"""What a worker does with its own risk settings, and how it follows the logged ones."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence

from varstream.runtime.configuration.history import Version, differing, superseded
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.logs import log
from varstream.runtime.retry import retry_until_available
from varstream.settings.service import Settings
from varstream.stages.config.calendars import check_calendars
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.roles import Role

_INTERVAL = 2.0  # seconds between looks at the history; the stages get a change without them
_ADVICE = "see `varstream config diff`, and to use them run `varstream config apply`"


class WorkerConfig:
    def __init__(
        self,
        config_log: ConfigLog,
        settings: Settings,
        roles: Sequence[Role],
        on_change: Callable[[RiskConfig], None],
    ) -> None:
        self._log, self._settings, self._roles = config_log, settings, roles
        self._on_change = on_change
        self._may_write = bool({Role.FORECASTER, Role.POSITIONS} & set(roles))
        """The other roles only read the history, and need no right to do more."""
        self._reported = 0
        """The version that was last said to be in force."""

    async def start(self) -> None:
        """Apply the worker's settings if they are new, and say which are in force."""
        if self._may_write:
            await retry_until_available(self._log.load)
            before = self._log.latest
            await retry_until_available(self._apply_if_new)
            if Role.FORECASTER in self._roles and self._log.latest is not before:
                await retry_until_available(self._log.send_to_stages)
        await retry_until_available(self._check)

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL)
            await retry_until_available(self._check)

    async def _apply_if_new(self) -> None:
        await self._log.refresh()  # an attempt that an outage cut short may have been written
        while applies_own(self._log.history, self._settings, self._roles):
            before = self._log.latest
            if await self._log.append(self._settings, "serve") and before:
                message = "changing the risk settings of all workers; see `varstream config show`"
                log(logging.WARNING, message, settings=self._differing(before))

    async def _check(self) -> None:
        await self._log.refresh()
        if self._may_write:
            await self._log.restore_copies()
        if (latest := self._log.latest) and latest.number != self._reported:
            if {Role.FORECASTER, Role.COVARIANCE} & set(self._roles):
                check_calendars(latest.config)
            self._report(latest)
            self._on_change(latest.config)
            self._reported = latest.number

    def _report(self, latest: Version) -> None:
        known = {"version": latest.number, "applied": latest.time, "by": latest.entry.author}
        log(logging.INFO, "using the logged risk settings", **{k: v for k, v in known.items() if v})
        if self._settings.names_risk_settings and (names := self._differing(latest)):
            cause = why_not_in_force(self._log.history, self._settings)
            message = f"this worker's risk settings are not in force: {cause}; {_ADVICE}"
            log(logging.WARNING, message, in_force=latest.number, settings=names)

    def _differing(self, version: Version) -> str:
        return ",".join(differing(version, self._settings))


def applies_own(history: Sequence[Version], settings: Settings, roles: Collection[Role]) -> bool:
    """Whether a worker that starts puts its own risk settings in force."""
    forecasts = Role.FORECASTER in roles
    if not history:  # the positions relay cannot begin without any
        return forecasts or (Role.POSITIONS in roles and settings.names_risk_settings)
    return (
        forecasts
        and settings.names_risk_settings
        and bool(differing(history[-1], settings))
        and not superseded(history, settings)
    )


def why_not_in_force(history: Sequence[Version], settings: Settings) -> str:
    if own := superseded(history, settings):
        return f"they are version {own.number}, which has been superseded"
    return "only a worker with the forecaster role applies its own"
