"""`python -m tests.benchmarks` prints the table of benchmarks. `make bench` runs it.

ONLY=name,name chooses sections, RUNS is the number of repeats, and a SCALE below 1 shrinks the
data for a smoke run. A missed target is a row like any other. Numbers that differ between the two
sides end the run with an error. Every process has one BLAS thread.
"""

import os
import signal
import sys
import time
from importlib import import_module

SECTIONS = (
    "daily",
    "scoring",
    "intraday",
    "latency",
    "fits",
    "backtest",
    "covariance",
    "multiscale",
    "books",
    "stress",
    "pipeline",
    "instruments",
    "storage",
    "workers",
    "startup",
    "refits",
)


def main():
    names = [name.strip() for name in os.environ.get("ONLY", "").split(",") if name.strip()]
    if unknown := [name for name in names if name not in SECTIONS]:
        sys.exit(f"there is no section {unknown[0]}; choose from {', '.join(SECTIONS)}")
    runs, scale = int(os.environ.get("RUNS") or 5), float(os.environ.get("SCALE") or 1)
    if runs < 1 or scale <= 0:
        sys.exit("RUNS and SCALE must be above zero")
    for name in [name for name in os.environ if name.upper().startswith("VARSTREAM_")]:
        del os.environ[name]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers end too

    # BLAS reads these when it is loaded, and so before the imports.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    from tests.benchmarks import machine, table
    from tests.benchmarks.bench import Bench

    print(machine.describe(), f"Runs: {runs}. Scale: {scale:g}.", table.HEADER, sep="\n\n")
    with Bench(runs, scale) as bench:
        for name in names or SECTIONS:
            began = time.monotonic()
            for row in import_module(f"tests.benchmarks.sections.{name}").measure(bench):
                print(row, flush=True)
            if not sys.stderr.isatty() or not sys.stdout.isatty():  # or it would split the table
                print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
