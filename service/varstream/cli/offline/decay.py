"""`varstream decay`."""

from typing import Annotated, Literal

from typer import Option

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files


@reads_files
def decay(
    files: Files,
    loss: Annotated[
        Literal["squared", "check"],
        Option(
            help="What to minimize: the squared error of the variance, or the check loss of the "
            "VaR."
        ),
    ] = "squared",
    tail: Annotated[
        Literal["normal", "t"],
        Option(help="The distribution of returns. The t has 6 degrees of freedom."),
    ] = "normal",
    confidence: Annotated[
        float, Option(metavar="LEVEL", help="The confidence level of the VaR, for the check loss.")
    ] = 0.99,
    horizon: Annotated[
        int, Option(metavar="DAYS", help="The horizon of the forecasts, in trading days.")
    ] = 1,
    out_of_sample: Annotated[
        bool,
        Option(
            "--out-of-sample",
            help="Also compare the decays out of sample, as the ratios L1 and L2. This takes some "
            "seconds for each instrument.",
        ),
    ] = False,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Find the EWMA decay that forecasts each instrument best.

    It also pools the results into one decay for all the instruments. See docs/validation.md.

    \b
    Example:
      varstream decay prices.csv --loss check --tail t
    """
    from varstream.cli.io import print_json, read_files
    from varstream.cli.offline.daily_returns import daily_returns
    from varstream.reports.terminal.diagnostics import show_decays
    from varstream.settings.service import load_settings
    from varstream.validation.returns.decay import Target, optimal_decays

    settings = load_settings(config, confidence=[confidence], horizon=[horizon])
    series = {
        each.instrument: daily_returns(each, settings)
        for each in read_files(files, settings).series()
    }
    target = Target(tail, confidence, horizon)
    found = optimal_decays(series, loss, target, out_of_sample)
    if as_json:
        print_json(found)
    else:
        show_decays(found, loss, target)
