"""What the release gives: from running it, or from its recording."""

import json
import lzma
import subprocess
from pathlib import Path

from tests.release import play
from tests.release.compare import by_series, thinned
from tests.release.install import release_folder, release_python

RECORDINGS = Path(__file__).with_name("recordings")


def run_release(scenario):
    command = [*release_python(), play.__file__]
    done = subprocess.run(command, input=json.dumps(scenario), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def comparable(half, *, thin):
    """Take what `play.send` returned. A recording is thin."""
    series = by_series(half["messages"])
    series = {key: thinned(each) if thin else each for key, each in series.items()}
    return json.loads(json.dumps(half | {"messages": series}))


def released(scenario, *, thin):
    result = run_release(scenario)
    return result | {half: comparable(result[half], thin=thin) for half in ("before", "after")}


def has_release():
    return release_folder() is not None


def read_recording(name):
    return json.loads(lzma.decompress((RECORDINGS / f"{name}.json.xz").read_bytes()))


def write_recording(name, content):
    RECORDINGS.mkdir(exist_ok=True)
    (RECORDINGS / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(content).encode()))
