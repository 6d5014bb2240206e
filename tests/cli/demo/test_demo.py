"""The demo, from this environment and from fresh installs."""

import csv
import io
import re
import signal
import subprocess
import sys
import urllib.request
import venv
from pathlib import Path
from urllib.parse import urljoin

import numpy as np
import openpyxl
import pytest

from tests.harness.servers import wait_for
from varstream import __version__

ROOT = Path(__file__).parents[3]


def riskmetrics_var(name):
    with (ROOT / "service/varstream/data/history.csv").open() as file:
        prices = [float(row[name]) for row in csv.DictReader(file) if row[name]]
    squares = np.diff(np.log(prices))[::-1] ** 2
    return 2.326348 * np.sqrt(0.06 * 0.94 ** np.arange(len(squares)) @ squares)


def check_demo(out, err, directory):
    assert "level=" not in err
    assert list(directory.iterdir()) == []
    rows = [line.split()[:5] for line in out.splitlines()]
    for name in ("EURUSD", "EURCHF", "WTI"):
        assert [name, "2018-12-28", "ewma-normal", "99%", f"{riskmetrics_var(name):.2%}"] in rows


@pytest.mark.long
def test_the_readme_shows_what_the_demo_prints(tmp_path):
    command = [sys.executable, "-m", "varstream", "demo"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    check_demo(result.stdout, result.stderr, tmp_path)
    printed = result.stdout.splitlines()
    shown = (ROOT / "README.md").read_text().split("```text\n")[1].split("```")[0].splitlines()
    assert len(shown) > 5
    for line in shown:
        assert line in ("...", *(each.rstrip() for each in printed))


def run(*command):
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def install(source, folder):
    """Make a new environment in the folder, and return its `varstream` command."""
    venv.create(folder / "env", with_pip=True)
    pip = [folder / "env/bin/pip", "--quiet", "--disable-pip-version-check"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        url = (folder / f"varstream-{__version__}-py3-none-any.whl").as_uri()
    else:
        url = f"git+file://localhost{ROOT}"
    run(*pip, "install", "--no-compile", "-c", "constraints.txt", f"varstream[embedded] @ {url}")
    return folder / "env/bin/varstream"


def check_page(address):
    """The page has its charting library inside it, and the workbook needs no extra."""
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path):
        with browser.open(urljoin(address, path), timeout=60) as response:
            return response.read()

    assert b"uPlot" in get("")
    workbook = openpyxl.load_workbook(io.BytesIO(get("v1/export?format=xlsx")))
    assert "oil" in {cell for sheet in workbook for row in sheet.values for cell in row}


@pytest.mark.packaging
@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_demo_and_serves_its_page(tmp_path, monkeypatch, source):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # which could lead back to the checkout
    command = install(source, tmp_path)
    (installed,) = tmp_path.glob("env/lib/*/site-packages")
    tracked = run("git", "-C", "service", "ls-tree", "-r", "--name-only", "HEAD").splitlines()
    assert "varstream/data/history.csv" in tracked
    assert [name for name in tracked if not (installed / name).is_file()] == []

    out, err, elsewhere = (tmp_path / name for name in ("out", "err", "elsewhere"))
    elsewhere.mkdir()
    with out.open("w") as stdout, err.open("w") as stderr:
        demo = subprocess.Popen(
            [command, "demo", "--keep"], cwd=elsewhere, stdout=stdout, stderr=stderr
        )

    def page_address():
        assert demo.poll() is None, err.read_text()
        return re.search(r"status page is at (http://\S+/)", err.read_text())

    try:
        check_page(wait_for(page_address, "the demo's page", seconds=700)[1])
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        demo.kill()
    check_demo(out.read_text(), err.read_text(), elsewhere)
