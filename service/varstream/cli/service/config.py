"""`varstream config`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from varstream.cli import options
from varstream.cli.help import Command, Group
from varstream.errors import UserError

if TYPE_CHECKING:
    from varstream.runtime.configuration.history import Version
    from varstream.settings.service import Settings

commands = Typer(
    cls=Group,
    help="Show and change the risk settings of the running service.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_File = Annotated[
    Path | None,
    Argument(metavar="FILE", help="A TOML file of risk settings.  [default: the file of --config]"),
]


@commands.command(cls=Command)
def show(
    version: Annotated[
        int | None,
        Option(metavar="NUMBER", help="Show this earlier version.  [default: the latest]"),
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Print the risk settings that are in force, as TOML.

    Comments above the settings say when each version was applied.

    \b
    Example:
      varstream config show > risk.toml
    """
    from varstream.cli.io import print_json
    from varstream.reports.terminal.configuration import as_toml

    versions = _read_history(_load(config, kafka=kafka, redis=redis, prefix=prefix))
    latest = versions[-1].number
    number = latest if version is None else version
    found = next((each for each in versions if each.number == number), None)
    if found is None:
        raise UserError(f"there is no version {number}; `varstream config history` lists them")
    shown = {"version": number, "in_force": latest, "settings": found.settings}
    shown["history"] = _entries(versions)
    if as_json:
        print_json(shown)
    else:
        sys.stdout.buffer.write(as_toml(shown).encode())  # TOML is UTF-8, whatever the locale


@commands.command(cls=Command)
def history(
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """List every change of the risk settings.

    Each entry has the time, the user and host, and the old and new value of each setting.

    \b
    Example:
      varstream config history
    """
    from varstream.cli.io import print_json
    from varstream.reports.terminal.configuration import change_line, heading

    entries = _entries(_read_history(_load(config, kafka=kafka, redis=redis, prefix=prefix)))
    if as_json:
        print_json({"history": entries})
        return
    for entry in reversed(entries):
        print(heading(entry), *map(change_line, entry["changes"]), sep="\n  ")


@commands.command(cls=Command)
def diff(
    file: _File = None,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
    models: options.Models = None,
    confidence: options.Confidences = None,
    horizon: options.Horizons = None,
) -> None:
    """Show what `config apply` would change.

    \b
    Example:
      varstream config diff risk.toml
    """
    from varstream.cli.io import print_json
    from varstream.reports.terminal.configuration import change_line
    from varstream.runtime.configuration.history import superseded
    from varstream.settings.changes import changes

    risk = {"models": models, "confidence": confidence, "horizon": horizon}
    settings = _proposed(file, config, kafka=kafka, redis=redis, prefix=prefix, **risk)
    versions = _read_history(settings)
    latest, earlier = versions[-1], superseded(versions, settings)
    found = changes(latest.settings, settings.logged())
    if as_json:
        same_as = earlier and earlier.number
        print_json({"in_force": latest.number, "same_as": same_as, "changes": found})
    elif not found:
        print(f"These settings are in force, as version {latest.number}.")
    else:
        print(f"From version {latest.number}:", *map(change_line, found), sep="\n  ")
        if earlier:
            print(f"That goes back to version {earlier.number}, which only `config apply` does.")


@commands.command(cls=Command)
def apply(
    file: _File = None,
    if_version: Annotated[
        int | None,
        Option(metavar="NUMBER", help="Apply the settings only if this version is still in force."),
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
    models: options.Models = None,
    confidence: options.Confidences = None,
    horizon: options.Horizons = None,
) -> None:
    """Put new risk settings in force in every worker, with no restart.

    The file, variables and flags replace all risk settings: one that you leave out goes back to its
    default. See docs/configuration.md#changing-the-risk-settings.

    \b
    Example:
      varstream config apply risk.toml --if-version 3
    """
    import asyncio

    from varstream.cli.io import print_json
    from varstream.reports.terminal.configuration import change_line
    from varstream.runtime.operations.configuration import apply_settings

    risk = {"models": models, "confidence": confidence, "horizon": horizon}
    settings = _proposed(file, config, kafka=kafka, redis=redis, prefix=prefix, **risk)
    versions, applied = asyncio.run(apply_settings(settings, if_version))
    number, found = versions[-1].number, _entries(versions)[-1]["changes"] if applied else []
    if as_json:
        print_json({"version": number, "applied": applied, "changes": found})
    elif applied:
        done = f"Applied version {number} to {settings.prefix}, for the records sent from now on."
        print(done, *map(change_line, found), sep="\n  ")
    else:
        print(f"These settings are already in force, as version {number}.")


def _load(config: Path | None, **flags: Any) -> "Settings":
    from varstream.runtime.logs import configure_logging
    from varstream.settings.service import load_settings

    settings = load_settings(config, **flags)
    configure_logging(settings.log_level)
    return settings


def _proposed(file: Path | None, config: Path | None, **flags: Any) -> "Settings":
    """Load and check the settings. Addresses and logins that `file` lacks come from `config`."""
    from varstream.stages.config.calendars import check_calendars
    from varstream.stages.config.risk import RiskConfig

    settings = _load(file or config, **flags)
    if file:
        usual = _load(config, **flags)
        lacking = usual.model_fields_set - settings.model_fields_set - set(RiskConfig.model_fields)
        settings = settings.model_copy(update={name: getattr(usual, name) for name in lacking})
    if not settings.names_risk_settings:
        raise UserError(
            "no risk setting was given; name a FILE that has some, or to go back to the defaults "
            "give one of them, such as --horizon 1 --horizon 10"
        )
    check_calendars(settings)
    settings.check_portfolios()
    return settings


def _read_history(settings: "Settings") -> "list[Version]":
    import asyncio

    from varstream.runtime.operations.configuration import read_history

    if versions := asyncio.run(read_history(settings)):
        return versions
    raise UserError(
        f"no risk settings are logged for {settings.prefix} yet; start `varstream serve`, or run "
        "`varstream config apply`"
    )


def _entries(versions: "list[Version]") -> list[dict[str, Any]]:
    """Describe each version by its changes; the first by how it differs from the defaults."""
    from varstream.settings.changes import changes
    from varstream.stages.config.risk import RiskConfig

    before = [RiskConfig().logged(), *(each.settings for each in versions)]
    return [
        {
            "version": each.number,
            "time": each.time,
            "author": each.entry.author,
            "source": each.entry.source,
            "changes": changes(old, each.settings),
        }
        for old, each in zip(before, versions, strict=False)
    ]
