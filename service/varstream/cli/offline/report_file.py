"""The --report option of `backtest` and `evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from varstream.cli.file_options import Files
from varstream.cli.io import note
from varstream.errors import UserError
from varstream.validation.assessment import Assessment


def check_report(report: Path | None, files: Files) -> None:
    """Refuse a bad --report path up front, since the backtest may take minutes."""
    if report is None:
        return
    if report.is_dir() or not report.parent.is_dir():
        raise UserError(f"cannot write {report}; give --report a file in a folder that exists")
    if report.resolve() in {path.resolve() for path in files.paths}:
        raise UserError(f"{report} is a file to be read; give --report another name")


def deliver(
    assessment: Assessment,
    notes: Sequence[str],
    report: Path | None,
    portfolios: Sequence[dict[str, Any]] = (),
) -> None:
    """Write the HTML report, if one was asked for."""
    if report is not None:
        from varstream.reports.html.page import write_report

        write_report(report, assessment, notes, portfolios)
        note(f"wrote {report}")
