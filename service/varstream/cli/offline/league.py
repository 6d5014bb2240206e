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
    from varstream.cli.offline.daily_returns import dated_returns
    from varstream.models.catalogue import model_names
    from varstream.offline.replay import replay
    from varstream.reports.terminal.league import show_league
    from varstream.reports.terminal.style import progress_bar
    from varstream.settings.service import load_settings
    from varstream.validation.comparison.league import YARDSTICK, League
    from varstream.validation.forecast_series import History

    settings = load_settings(config, models=models, confidence=[confidence], horizon=[1])
    names = dict.fromkeys([YARDSTICK, *(models or [*model_names(), *settings.parameters])])
    settings = settings.model_copy(update={"models": list(names)})
    found = [
        History(each.instrument, "", *dated_returns(each, settings.is_absolute(each.instrument)))
        for each in read_files(files, settings).series()
    ]
    with progress_bar() as progress:
        forecasts = replay(found, settings, lambda days: progress.track(days, description="days"))
    table = League(confidence, skip)
    scored = [table.add(each) for each in forecasts]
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
        show_league(table.rows(), confidence)
