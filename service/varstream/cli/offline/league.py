"""`varstream league`."""

from typing import Annotated

from typer import Option

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError


@reads_files
def league(
    files: Files,
    models: Annotated[
        list[str] | None,
        Option("--model", metavar="NAME", help="Repeatable.  [default: all, which takes minutes]"),
    ] = None,
    confidence: Annotated[float, Option(metavar="LEVEL")] = 0.99,
    skip: Annotated[
        int, Option(metavar="RETURNS", min=1, help="Of each series, before days are scored.")
    ] = 500,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Rank models by their one-day VaR over all the files' instruments."""
    from varstream.cli.io import note, print_json, read_files
    from varstream.cli.offline.daily_returns import daily_returns
    from varstream.models.catalogue import model_names
    from varstream.reports.terminal.league import YARDSTICK, League
    from varstream.reports.terminal.style import progress_bar
    from varstream.settings.service import load_settings

    settings = load_settings(config, models=models, confidence=[confidence], horizon=[1])
    names = dict.fromkeys([YARDSTICK, *(models or [*model_names(), *settings.parameters])])
    table = League({name: settings.build_model(name).model for name in names}, confidence, skip)
    found = read_files(files, settings).series()
    returns = [daily_returns(each, settings.is_absolute(each.instrument)) for each in found]
    with progress_bar() as progress:
        scored = [table.add(each) for each in progress.track(returns, description="instruments")]
    if not any(scored):
        raise UserError(
            f"no day after the first {skip:,} returns has a forecast from every model; "
            "give a longer history, a lower --skip or fewer models"
        )
    if left_out := [each.instrument for each, ok in zip(found, scored, strict=True) if not ok]:
        note(f"left out, with no day that every model forecasts: {', '.join(left_out)}")
    if as_json:
        print_json(table.rows())
    else:
        table.show()
