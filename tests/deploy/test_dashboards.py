"""The dashboards as files. test_monitoring.py and test_book_monitoring.py run their queries."""

import json
import sys
from collections import Counter

import pytest

from tests.deploy.tools import DEPLOY, run

COMMITTED = DEPLOY / "grafana/dashboards"


def contents(directory):
    return {path.name: path.read_text() for path in directory.iterdir()}


def test_the_committed_dashboards_are_those_that_the_generator_writes(tmp_path):
    run(sys.executable, DEPLOY / "grafana/generate.py", tmp_path)
    assert contents(COMMITTED) == contents(tmp_path), "run `make dashboards`"


@pytest.mark.parametrize("name", ["books", "risk", "operations"])
def test_the_panels_fill_the_grid_without_overlap(name):
    panels = json.loads((COMMITTED / f"{name}.json").read_text())["panels"]
    cells = Counter(
        (box["x"] + across, box["y"] + down)
        for box in (panel["gridPos"] for panel in panels)
        for across in range(box["w"])
        for down in range(box["h"])
    )
    height = 1 + max(y for _, y in cells)
    assert cells == Counter((x, y) for x in range(24) for y in range(height))
