"""`varstream backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from varstream.cli import options, position_options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError

_MOST_CONTRIBUTORS, _MOST_REPORTED = 10, 50


@reads_files
def backtest(
    files: Files,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write each topic to this folder as <name>.jsonl, with the bytes that the "
            "service would publish.",
        ),
    ] = None,
    positions: options.Positions = None,
    position_columns: position_options.Columns = None,
    position_sheet: position_options.Sheet = None,
    portfolio: position_options.Portfolio = None,
    pnl: options.Pnl = None,
    models: options.Models = None,
    confidence: options.Confidences = None,
    horizon: options.Horizons = None,
    sweep: Annotated[
        bool,
        Option(
            "--sweep", help="Backtest at every confidence level from 90% to 99%, and compare them."
        ),
    ] = False,
    periods: options.Periods = None,
    report: options.Report = None,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Compute VaR from files, and backtest and rank the models.

    It runs the same calculations as the service. For portfolios and covariance, the files'
    instruments form the universe `all`, unless the configuration names universes. See
    docs/validation.md.

    \b
    Examples:
      varstream backtest prices.csv --report report.html
      varstream backtest prices.csv --positions export.csv
    """
    from varstream.cli.adopted_currencies import read_adopting_if_refused
    from varstream.cli.io import book_records, note, print_json, read_files
    from varstream.cli.offline.report_file import check_report, deliver
    from varstream.files.positions.options import PositionOptions
    from varstream.offline.backtest import OfflineRun, with_currencies_of
    from varstream.reports.terminal.assessment import show_assessment
    from varstream.reports.terminal.portfolios import show_headline, show_tree, show_var_changes
    from varstream.reports.terminal.risk import (
        join_latest,
        show_data_quality,
        show_drivers,
        show_risk,
    )
    from varstream.settings.service import load_settings, with_universe
    from varstream.validation.assessment import SWEEP, Assessment
    from varstream.validation.periods import read_periods
    from varstream.validation.user_var import WARNING

    chosen = read_periods(periods)
    check_report(report, files)
    confidence = [*SWEEP, *(confidence or ())] if sweep else confidence
    settings = load_settings(config, models=models, confidence=confidence, horizon=horizon)
    if not files.paths:
        raise UserError("give a FILE of prices or returns")
    columns = position_options.by_role(position_columns)
    contents = read_files(files, settings)
    names = set(contents.instruments)
    reading = PositionOptions(
        files.read_options,
        columns,
        portfolio,
        position_sheet,
        settings,
        names,
        is_offline=True,
        last_close=contents.last_close,
        last_prices=contents.last_prices,
    )
    found = read_adopting_if_refused(positions, reading)
    settings.instruments |= found.instruments
    books = book_records(found.books, pnl, reading)
    for name, universe in settings.universes.items():
        if absent := [member for member in universe.instruments if member not in names]:
            note(f"the universe {name} has members that no file holds: {', '.join(absent[:10])}")
    bekk = any("bekk" in "".join(each.models) for each in settings.universes.values())
    if not (out or books or settings.portfolios or bekk):  # nothing would show the matrices
        settings.universes = {}
    elif not settings.universes:
        settings = with_universe(settings, "all", contents.instruments)

    run = OfflineRun(contents, books, with_currencies_of(books, settings), out)
    for warning in (warnings := list(run.warnings())):
        note(warning)
    assessment = Assessment(run.tracks, chosen)
    if not assessment.scores:
        note("no day was scored: the history is too short for a model to be ready")
    faults = run.data_quality()
    warnings += [f"{each['date']}: {each['summary']}" for each in faults[-_MOST_REPORTED:]]
    current = join_latest(run.forecasts.values(), run.backtests.values())
    deliver(
        assessment,
        [*contents.describe(), *(WARNING + each for each in warnings)],
        report,
        run.portfolios,
    )
    if as_json:
        portfolios = {"portfolios": run.portfolios} if run.portfolios else {}
        print_json(
            assessment.summary()
            | {"instruments": current, "refused": len(run.refused), "data_quality": faults}
            | portfolios
        )
    else:
        show_assessment(assessment)
        if current:
            show_risk(current)
            show_drivers(current, _MOST_CONTRIBUTORS)
        if run.portfolios:
            show_tree(run.portfolios)
            show_var_changes(run.portfolios)
        show_data_quality(faults)
        show_headline(run.portfolios)
    for problem in run.unvalued():
        raise UserError(problem)
