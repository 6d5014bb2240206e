"""`varstream demo`."""

from typing import Annotated

from typer import Exit, Option


def demo(
    keep: Annotated[
        bool,
        Option(
            "--keep",
            help="Keep serving until Ctrl-C, and print the address of the status page. The "
            "simulated day goes on, and the oil desk breaches a limit.",
        ),
    ] = False,
) -> None:
    """Stream 12 years of real prices through the whole service.

    The demo starts its own servers on free loopback ports and ignores all your settings. It streams
    the bundled prices from 2007 with one-day horizons, values a made-up firm of two desks through
    one simulated day, shows the results and exits.

    \b
    Example:
      varstream demo --keep
    """
    from varstream.cli.demo.run import run_demo

    if not run_demo(keep):
        raise Exit(130)
