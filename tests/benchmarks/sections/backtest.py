"""`varstream backtest` with `garch-normal`, beside the same loop on arch: whole processes.

Both read one file of 20 series of 5,000 days, after a warm-up on a small one. They must score the
same days, and end on VaRs within 0.5%. The optimisers stop at slightly different points, and on a
short window sometimes at different maxima, so a series' exceptions may differ by 3 or by 3%.
"""

import json
import sys

from tests.benchmarks.bench import Timed, output_of
from tests.benchmarks.checks import require, require_same
from tests.benchmarks.market import Market
from tests.benchmarks.table import Row, seconds
from tests.harness.deployment import COMMAND

_OURS = (*COMMAND, "backtest", "--values=log-return", "--model=garch-normal", "--json")
_THEIRS = (sys.executable, "-m", "tests.benchmarks.peers.arch_loop")


def measure(bench):
    series, days, folder = bench.scaled(20), bench.scaled(5000, least=1000), bench.folder()
    small = Market(1).write(folder / "small.csv", 300)
    whole = Market(series).write(folder / "whole.csv", days)
    for command in (_OURS, _THEIRS):
        output_of(*command, small)
    sides = [Timed(output_of, *command, whole) for command in (_OURS, _THEIRS)]
    ours, theirs = bench.interleave(*sides, warm_up=False)
    _compare(*(json.loads(side.result) for side in sides))
    work = f"`backtest` of {series} series of {days:,} days, `garch-normal`, whole process"
    yield Row(work, seconds, ours, "The same loop on arch", theirs, at_least=25, speed_up=True)


def _compare(ours, theirs):
    last = {
        f"{each['instrument']} at {row['confidence']}": row["var"]
        for each in ours["instruments"]
        for row in each["forecast"]["risk"]
        if row["horizon"] == 1
    }
    require_same("the last VaR", last, {key: theirs[key]["var"] for key in theirs}, 0.005)
    scores = {
        f"{score['instrument']} at {score['confidence']}": score
        for score in ours["scores"]
        if score["horizon"] == 1
    }
    for key, peer in theirs.items():
        require_same(f"scored days of {key}", scores[key]["days"], peer["days"])
        own, other = scores[key]["exceptions"], peer["exceptions"]
        close = abs(own - other) <= max(3, 0.03 * other)
        require(close, f"exceptions of {key}: ours are {own}, and theirs {other}")
