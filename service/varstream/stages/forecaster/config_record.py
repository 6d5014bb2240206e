"""How the forecaster reads a configuration record, and passes the universes in it on."""

from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.stages.config.calendars import UnknownCalendarError, check_calendars
from varstream.stages.config.risk import UniverseSettings
from varstream.stages.core.logged_config import LoggedConfig
from varstream.stages.core.records import Output
from varstream.stages.core.stage import RejectedError
from varstream.stages.forecaster.resolved_config import ResolvedConfig


def decode(value: bytes) -> ResolvedConfig:
    logged = LoggedConfig.decode(value).checked()
    try:
        check_calendars(logged.config)
    except UnknownCalendarError as error:
        raise RejectedError(Reason.INVALID, str(error)) from None
    return ResolvedConfig(*logged)


def announce(resolved: ResolvedConfig, before: ResolvedConfig | None, output: Output) -> None:
    """Tell the covariance stage of the universes, ahead of any return that depends on them."""
    ended = {} if before is None else before.config.universes
    for name in ended | resolved.config.universes:
        universe: UniverseSettings = resolved.config.universes.get(name) or ended[name]
        definition = {
            "kind": "definition",
            "universe": name,
            "issued": resolved.logged.issued,
            "instruments": universe.instruments if name in resolved.config.universes else [],
            "decay": universe.decay,
        }
        if resolved.logged.version:
            definition["version"] = resolved.logged.version
        if name in resolved.config.universes:
            definition["terms"] = resolved.config.universe_config(name).model_dump(mode="json")
        output.send(Topic.UNIVERSES, name, definition)
