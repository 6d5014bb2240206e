"""`varstream league`."""

from typing import Annotated, Literal

from typer import Option

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError


@reads_files
def league(
    files: Files,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="NAME",
            help="A model to rank. Repeatable.  [default: all, which takes minutes]",
        ),
    ] = None,
    confidence: Annotated[
        float, Option(metavar="LEVEL", help="The confidence level of the VaR.")
    ] = 0.99,
    skip: Annotated[
        int,
        Option(
            metavar="RETURNS",
            min=1,
            help="Leave this many returns at the start of each series unscored.",
        ),
    ] = 500,
    side: Annotated[
        Literal["long", "short"] | None,
        Option(help="Rank the risk of only long or only short positions."),
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Rank models by their one-day VaR over many instruments.

    The long and the short side have a table each. See docs/models.md.

    \b
    Example:
      varstream league prices.csv --model multiscale --model garch-t
    """
    from varstream.cli.io import note, print_json, read_files
    from varstream.cli.offline.daily_returns import daily_history
    from varstream.models.catalogue import model_names
    from varstream.offline.replay import replay
    from varstream.reports.terminal.league import show_league
    from varstream.reports.terminal.style import progress_bar
    from varstream.settings.service import load_settings
    from varstream.validation.comparison.league import YARDSTICK, League

    settings = load_settings(config, models=models, confidence=[confidence], horizon=[1])
    names = dict.fromkeys([YARDSTICK, *(models or [*model_names(), *settings.parameters])])
    settings = settings.model_copy(update={"models": list(names)})
    if side == "short":
        own = {name: {"model": name, **settings.parameters.get(name, {})} for name in names}
        short = {f"{name} short": given | {"side": side} for name, given in own.items()}
        update = {"models": [YARDSTICK, *short], "parameters": settings.parameters | short}
        settings = settings.model_copy(update=update)
    found = [daily_history(each, settings) for each in read_files(files, settings).series()]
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
    rows = [row for row in table.rows() if side in (None, row["side"])]
    if as_json:
        print_json(rows)
    else:
        show_league(rows, confidence)
