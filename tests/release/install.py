"""Release 0.1.0, unpacked from git history into `build/`."""

import io
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

COMMIT = "fce4e0c"
_ROOT = Path(__file__).parents[2]


@cache
def release_folder():
    """Return the folder with the release's package and test harness, or None without history."""
    folder = _ROOT / "build" / f"release-{COMMIT}"
    if folder.exists():
        return folder
    try:
        command = ["git", "archive", COMMIT, "service", "tests/harness", "tests/surface.txt"]
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as temporary:
        unpacked = Path(temporary, "release")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unpacked, filter="data")
        (unpacked / "tests" / "__init__.py").touch()
        with suppress(OSError):  # another test process was quicker
            unpacked.rename(folder)
    return folder


def release_python():
    """Return the command for a Python whose `varstream` and `tests.harness` are the release's."""
    if not (folder := release_folder()):
        sys.exit("this needs the git history, which has release 0.1.0")
    return ["env", f"PYTHONPATH={folder / 'service'}:{folder}", sys.executable, "-P"]


def release_command():
    return [*release_python(), "-m", "varstream"]
