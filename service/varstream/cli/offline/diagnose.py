"""`varstream diagnose`."""

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files


@reads_files
def diagnose(files: Files, as_json: options.Json = False, config: options.Config = None) -> None:
    """Test returns for fat tails, autocorrelation and forecastability.

    See docs/validation.md.

    \b
    Example:
      varstream diagnose prices.csv --column WTI
    """
    from varstream.cli.io import note, print_json, read_files
    from varstream.cli.offline.daily_returns import daily_history
    from varstream.reports.terminal.diagnostics import show_diagnosis
    from varstream.settings.service import load_settings
    from varstream.validation.returns import diagnostics

    settings = load_settings(config)
    histories = [daily_history(each, settings) for each in read_files(files, settings).series()]
    if len(histories) > diagnostics.MOST_PAIRED:
        note(f"only the first {diagnostics.MOST_PAIRED} are paired; choose others with --column")
    found = diagnostics.diagnose(histories)
    if as_json:
        print_json(found)
    else:
        show_diagnosis(found, {each.instrument: each.unit for each in histories})
