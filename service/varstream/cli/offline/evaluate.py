"""`varstream evaluate`."""

from functools import partial
from typing import Annotated, Literal

from typer import Option

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files


@partial(reads_files, without=("values", "columns"))
def evaluate(
    files: Files,
    pnl: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The column of daily P&L, returns or losses.  [default: found by its name]",
        ),
    ] = None,
    var: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="A column of VaR. Repeatable.  [default: every column with VaR in its name]",
        ),
    ] = None,
    es: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="A column of ES. Give one for each --var.  [default: the column that is named "
            "like the VaR]",
        ),
    ] = None,
    confidence: Annotated[
        list[float] | None,
        Option(
            metavar="LEVEL",
            help="The confidence level of the VaR. Give one for all columns, or one for each.  "
            "[default: read from the column's name, or else 0.99]",
        ),
    ] = None,
    horizon: Annotated[
        int,
        Option(metavar="DAYS", min=1, max=1000, help="The number of days that each VaR covers."),
    ] = 1,
    sign: Annotated[
        Literal["positive", "negative"] | None,
        Option(
            help="The sign that a loss has in the VaR columns.  [default: inferred from the values]"
        ),
    ] = None,
    lag: Annotated[
        int,
        Option(
            metavar="ROWS",
            min=0,
            max=1000,
            help="Give 0 if each VaR is the forecast for the P&L in its own row, or 1 if it was "
            "made at that row's close for the next row.",
        ),
    ] = 0,
    periods: options.Periods = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Backtest and rank your own VaR figures against your P&L.

    Each file needs a column of P&L and one or more columns of VaR. See docs/validation.md.

    \b
    Example:
      varstream evaluate desk.csv --pnl PnL --var VaR99 --confidence 0.99
    """
    from varstream.cli.io import note, print_json
    from varstream.cli.offline.report_file import check_report, deliver
    from varstream.files.inference.pnl_and_var_columns import VarFileOptions
    from varstream.files.read_pnl_and_var import read_desks
    from varstream.reports.terminal.assessment import show_assessment
    from varstream.settings.service import load_settings
    from varstream.validation.assessment import Assessment
    from varstream.validation.periods import read_periods
    from varstream.validation.user_var import own_tracks

    chosen = read_periods(periods)
    check_report(report, files)
    levels = [load_settings(None, confidence=[each]).confidence[0] for each in confidence or ()]
    var_options = VarFileOptions(pnl, var or [], es or [], levels, horizon)
    desks, notes = read_desks(files.paths, files.read_options, var_options)
    tracks = []
    for history, var_columns in desks:
        found, desk_notes = own_tracks(history, var_columns, horizon, sign, lag)
        tracks += found
        notes += desk_notes
    for line in notes:
        note(line)
    assessment = Assessment(tracks, chosen)
    deliver(assessment, notes, report)
    if as_json:
        print_json(assessment.summary())
    else:
        show_assessment(assessment)
