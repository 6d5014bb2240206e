"""`varstream hooks`."""

from typing import Annotated

from typer import Argument, Exit, Typer

from varstream.cli import options
from varstream.cli.help import Command, Group
from varstream.errors import UserError

hooks = Typer(cls=Group, help="Test the alert hooks.", no_args_is_help=True, rich_markup_mode=None)


@hooks.command("test", cls=Command)
def send_sample(
    names: Annotated[
        list[str] | None, Argument(metavar="HOOK...", help="The hooks to test.  [default: all]")
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Send one sample alert to each hook, and report whether it arrived.

    It ignores the hooks' filters, needs neither Kafka nor Redis, and exits with status 1 if a
    delivery fails. See docs/hooks.md.

    \b
    Example:
      varstream hooks test pager --config varstream.toml
    """
    import asyncio

    from varstream.cli.io import note, print_json
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.notifier.sample_alert import try_hooks
    from varstream.settings.service import load_settings

    settings = load_settings(config)
    configure_logging(settings.log_level)
    if not settings.hooks:
        raise UserError("there are no hooks; give --config a file with a [hooks.NAME] table")
    for name in names or ():
        if name not in settings.hooks:
            raise UserError(f"there is no hook {name!r}; choose from {', '.join(settings.hooks)}")
    for name in names or settings.hooks:
        # Without risk settings, a worker has the logged ones, which only the servers know.
        if settings.names_risk_settings and (warning := settings.hooks[name].warning(settings)):
            note(f"{name}: {warning}")
    errors = asyncio.run(
        try_hooks({name: settings.hooks[name] for name in names or settings.hooks})
    )
    if as_json:
        print_json([{"hook": name, "error": error} for name, error in errors.items()])
    else:
        for name, error in errors.items():
            print(f"{name}: {f'failed: {error}' if error else 'delivered'}")
    if any(errors.values()):
        raise Exit(1)
