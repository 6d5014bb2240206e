"""The demo, from this environment and from fresh installs."""

import csv
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]


def riskmetrics_var(name):
    with (ROOT / "service/varstream/data/history.csv").open() as file:
        prices = [float(row[name]) for row in csv.DictReader(file) if row[name]]
    squares = np.diff(np.log(prices))[::-1] ** 2
    return 2.326348 * np.sqrt(0.06 * 0.94 ** np.arange(len(squares)) @ squares)


def run_demo(command, directory):
    directory.mkdir()
    result = subprocess.run([*command, "demo"], cwd=directory, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "level=" not in result.stderr
    assert list(directory.iterdir()) == []
    rows = [line.split()[:5] for line in result.stdout.splitlines()]
    for name in ("EURUSD", "EURCHF", "WTI"):
        assert [name, "2018-12-28", "ewma-normal", "99%", f"{riskmetrics_var(name):.2%}"] in rows
    return result.stdout


def test_the_readme_shows_what_the_demo_prints(tmp_path):
    printed = run_demo([sys.executable, "-m", "varstream"], tmp_path / "elsewhere").splitlines()
    shown = (ROOT / "README.md").read_text().split("```text\n")[1].split("```")[0].splitlines()
    assert len(shown) > 10
    for line in shown:
        assert line in ("...", *(each.rstrip() for each in printed))


@pytest.mark.packaging
@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_demo(tmp_path, source):
    def run(*command):
        return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout

    venv.create(tmp_path / "env", with_pip=True)
    pip = [tmp_path / "env/bin/pip", "--quiet", "--disable-pip-version-check"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        url = next(tmp_path.glob("varstream-*.whl")).as_uri()
    else:
        url = f"git+file://localhost{ROOT}"
    run(*pip, "install", "--no-compile", "-c", "constraints.txt", f"varstream[embedded] @ {url}")
    assert "Red-zone episodes" in run_demo([tmp_path / "env/bin/varstream"], tmp_path / "elsewhere")
