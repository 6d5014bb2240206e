"""`python -m tests.evidence FOLDER` prints the evidence in docs/multiscale.md and book-risk.md."""

import sys
from pathlib import Path

from tests.evidence import blend_ten_days, books, leave_one_out, realized_variance
from tests.papers.__main__ import show

if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("give the folder that holds the series which docs/multiscale.md names")
    for study in (leave_one_out, realized_variance, blend_ten_days, books):
        show(study.tables(Path(sys.argv[1])))
