"""`varstream demo`."""

from typing import Annotated

from typer import Exit, Option


def demo(
    keep: Annotated[
        bool, Option("--keep", help="Go on serving afterwards, until interrupted.")
    ] = False,
) -> None:
    """Stream 12 years of real prices through the whole service."""
    from varstream.cli.demo.run import run_demo

    if not run_demo(keep):
        raise Exit(130)
