"""The offline commands on files, for the release and for today's code alike."""

import json
import subprocess

from tests.harness.histories import market, write_long_csv
from tests.release.compare import by_series, thinned
from tests.release.scenarios import unruly_feed

_SETTINGS = """
[calibration]
first = 60
window = 100
[portfolios.desk]
conversion = "linear"
limit = 50000
"""
_PLAIN_SETTINGS = _SETTINGS.partition("[portfolios")[0]


def outputs(command, folder, *, thin):
    """Return what each command prints, and the topics that `backtest --out` writes."""
    write_long_csv(folder / "prices.csv", market("AB", 330))
    write_long_csv(folder / "daily.csv", market("AB", 330, holidays=0))
    feed = unruly_feed()
    records = [each for _, batch in feed["before"] for each in batch if each.get("price") != "x"]
    (folder / "feed.jsonl").write_text("".join(json.dumps(each) + "\n" for each in records))
    (folder / "desk.csv").write_text("instrument,amount\nA,1000000\nB,-400000\n")
    (folder / "book.toml").write_text(_SETTINGS)
    (folder / "plain.toml").write_text(_PLAIN_SETTINGS)
    commands = [
        "backtest prices.csv --config plain.toml",
        "backtest daily.csv --config book.toml --positions desk.csv --out out",
        "backtest feed.jsonl --config plain.toml --model hs --horizon 1",
        "league prices.csv --config plain.toml --skip 100 --model blend --model hs --model cqom",
        "fit prices.csv --mean constant",
    ]
    found = {}
    for arguments in commands:
        done = subprocess.run(
            [*command, *arguments.split(), "--json"], cwd=folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        found[arguments] = json.loads(done.stdout)
    topics = {
        path.stem: [json.loads(line) for line in path.read_text().splitlines()]
        for path in (folder / "out").iterdir()
    }
    return found | {key: thinned(each) if thin else each for key, each in by_series(topics).items()}
