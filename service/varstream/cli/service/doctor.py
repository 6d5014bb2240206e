"""`varstream doctor`."""

from typing import Annotated

from typer import Exit, Option

from varstream.cli import options
from varstream.stages.core.roles import Role


def doctor(
    roles: Annotated[
        list[Role] | None,
        Option(
            "--role",
            metavar="ROLE",
            help="Check only what this role needs. Repeatable.  [default: all]",
        ),
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Check Kafka, Redis and the settings, and say how to fix each problem.

    It changes nothing, and exits with status 1 if it finds an error. See docs/doctor.md.

    \b
    Example:
      varstream doctor --config varstream.toml
    """
    import asyncio

    from varstream.cli.io import print_json
    from varstream.reports.terminal.message_lines import printable
    from varstream.runtime.checks.doctor import diagnose
    from varstream.runtime.checks.finding import Level
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.roles import worker_roles
    from varstream.settings.service import load_settings

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    findings = asyncio.run(diagnose(settings, worker_roles(roles or list(Role))))
    levels = [each.level for each in findings]
    if as_json:
        rows = [each._asdict() for each in findings]
        print_json({"ok": Level.ERROR not in levels, "findings": rows})
    else:
        for each in findings:
            print(printable(f"{each.level}: {each.problem}"))
            print(printable(f"  To fix it, {each.remedy}{':' if each.command else '.'}"))
            print(f"    {printable(each.command)}\n" if each.command else "")
        errors, warnings, unchecked = map(levels.count, Level)
        print(f"Errors: {errors}. Warnings: {warnings}. Could not be checked: {unchecked}.")
    if Level.ERROR in levels:
        raise Exit(1)
