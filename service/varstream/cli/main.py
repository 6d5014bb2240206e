"""The `varstream` command."""

import gc
import io
import logging
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from varstream import __version__
from varstream.cli.demo.command import demo
from varstream.cli.help import Command, Group
from varstream.cli.offline import backtest, decay, diagnose, evaluate, fit, league, train
from varstream.cli.service import (
    config,
    dead_letters,
    doctor,
    export,
    hooks,
    init,
    publish,
    reset,
    serve,
    status,
    tail,
    what_if,
)
from varstream.errors import UserError
from varstream.models.jit.first_compile import before_first_compile

_COMPILING = "compiling the models for this machine, which takes some seconds the first time"

app = typer.Typer(
    cls=Group,
    epilog="Run `varstream COMMAND --help` for a command's flags and examples.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # its tracebacks can show a password
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_START, _USE, _OPERATE = "Get started", "Use a running service", "Operate the service"
_ANALYSE = "Analyse files, with no servers"
_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    _START: (demo, init.init, serve.serve),
    _USE: (publish.publish, status.status, what_if.what_if, export.export, tail.tail),
    _ANALYSE: (
        backtest.backtest,
        evaluate.evaluate,
        league.league,
        fit.fit,
        decay.decay,
        diagnose.diagnose,
        train.train,
    ),
    _OPERATE: (doctor.doctor, dead_letters.dead_letters, reset.reset),
}
for panel, functions in _COMMANDS.items():
    for function in functions:
        app.command(cls=Command, rich_help_panel=panel)(function)
app.add_typer(config.commands, name="config", rich_help_panel=_OPERATE)
app.add_typer(hooks.hooks, name="hooks", rich_help_panel=_OPERATE)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"varstream {__version__}")
        raise typer.Exit


def _log_compiling() -> None:
    from varstream.runtime.logs import log

    log(logging.INFO, _COMPILING)


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Streaming Value-at-Risk, covariance and Basel backtests on Kafka and Redis."""
    if context.invoked_subcommand == "serve":
        before_first_compile(_log_compiling)


def main() -> None:
    # A batch makes millions of short-lived containers and no cycles. At the default of 700, the
    # collector would walk all state again and again.
    gc.set_threshold(100_000, 20)
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII locale cannot show every name
        sys.stdout.reconfigure(errors="backslashreplace")
    before_first_compile(lambda: print(f"varstream: {_COMPILING}", file=sys.stderr, flush=True))
    try:
        app(prog_name="varstream")
    except UserError as error:
        from varstream.reports.terminal.message_lines import printable

        sys.exit(f"varstream: {printable(str(error))}")
