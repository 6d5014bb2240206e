"""The worked example of docs/var-change.md gives what the page says, and so does its arithmetic."""

import json
import math
import re

import pytest
from scipy.stats import norm

from tests.docs.pages import ROOT

PAGE = (ROOT / "docs/var-change.md").read_text()
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))


def test_the_example_in_the_terminal_the_report_and_json(varstream, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(BLOCKS["python"], {})
    (tmp_path / "books.csv").write_text(BLOCKS["csv"])
    (tmp_path / "example.toml").write_text(BLOCKS["toml"])
    command, shown = BLOCKS["console"].split("\n", 1)
    arguments = command.split()[2:]
    assert shown in varstream(*arguments)[1]

    _, printed, _ = varstream(*arguments, "--json", "--report", "report.html")
    found = json.loads(printed)["portfolios"][0]["var_change"]
    before = math.log(101 / 100)
    after = math.sqrt(0.94 * before**2 + 0.06 * math.log(96 / 100) ** 2)
    steps = (before, 100, 10_000), (after, 100, 10_000), (after, 96, 10_000), (after, 96, 15_000)
    figures = [norm.ppf(0.99) * math.prod(step) for step in steps]
    for (volatility, price, shares), var in zip(steps, figures, strict=True):
        assert f"| {volatility:.5%} | {price} | {shares:,} | {var:,.0f} |" in PAGE
    report = (tmp_path / "report.html").read_text().partition("<h2>Why VaR changed")[2]
    for step, part in enumerate(("volatility", "prices", "positions")):
        expected = figures[step + 1] - figures[step]
        assert found[part] == pytest.approx(expected)
        assert f"`{part}` {expected:+,.0f} |" in PAGE
        assert f">{expected:+,.0f}<" in report
