"""The process that makes one download for `GET /v1/export`, apart from the worker's event loop.

It reads an `ExportJob` on standard input, and writes an `ExportOutcome` on standard output.
"""

import gc
import os
import sys

from varstream.errors import UserError
from varstream.exports.errors import MissingExtraError, NoFiguresError, NotHeldError
from varstream.exports.write import write_export
from varstream.runtime.logs import configure_logging
from varstream.runtime.web.export_process import ExportJob, ExportOutcome

_STATUSES = {NoFiguresError: 404, NotHeldError: 410, MissingExtraError: 501}


def main() -> None:
    os.nice(5)  # the stream comes first
    gc.set_threshold(100_000, 20)  # as for the command
    configure_logging("error")
    job = ExportJob.model_validate_json(sys.stdin.buffer.read())
    try:
        export = write_export(job.settings(), job.request, job.path)
    except UserError as error:
        outcome = ExportOutcome(status=_STATUSES.get(type(error), 503), error=str(error))
    else:
        outcome = ExportOutcome(dates=export.dates, complete=not export.gaps)
    sys.stdout.buffer.write(outcome.model_dump_json().encode())


if __name__ == "__main__":
    main()
