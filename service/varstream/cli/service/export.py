"""`varstream export`."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Option

from varstream.cli import options
from varstream.errors import UserError


def export(
    out: Annotated[
        Path, Option(metavar="FILE", help="The file to write: .xlsx, .csv or .parquet.")
    ],
    first: Annotated[
        str | None,
        Option("--from", metavar="DATE", help="The first close, as YYYY-MM-DD."),
    ] = None,
    last: Annotated[
        str | None,
        Option("--to", metavar="DATE", help="The last close. Either end may be left open."),
    ] = None,
    portfolio: Annotated[
        str | None, Option(metavar="NAME", help="Export only this book and those below it.")
    ] = None,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Write current risk, or that of past dates, to a workbook or a data file.

    A row is an instrument or book, day, model, confidence and horizon, at its newest revision.
    The workbook also has a summary of the books, limits, exceptions and stress tests. If some of
    the dates are no longer held, the command and the file both say so.

    \b
    Examples:
      varstream export --out risk.xlsx
      varstream export --out march.csv --from 2020-03-01 --to 2020-03-31
    """
    import signal

    from pydantic import ValidationError

    from varstream.cli.io import note
    from varstream.exports.write import write_export
    from varstream.messages.problems import explain
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.operations.export_request import ExportRequest, Format
    from varstream.settings.service import load_settings

    if (ending := out.suffix.lower().removeprefix(".")) not in get_args(Format):
        raise UserError(f"cannot tell the format of {out}; end it in .xlsx, .csv or .parquet")
    asked = {"format": ending, "from": first, "to": last, "portfolio": portfolio}
    try:
        request = ExportRequest.model_validate(asked)
    except ValidationError as error:
        raise UserError(f"--{explain(error)}") from None
    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    # End as on Ctrl-C, which removes the unfinished file.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        written = write_export(settings, request, out)
    finally:
        signal.signal(signal.SIGTERM, handler)
    for gap in written.gaps:
        note(f"warning: the file is incomplete: {gap}")
    for remark in written.remarks:
        note(remark)
    start, end = written.dates
    closes = f"the close of {end}" if start == end else f"closes from {start} to {end}"
    note(f"wrote {out}, with {closes}")
