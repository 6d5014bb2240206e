"""Write the dashboards as JSON: to `dashboards/`, or to the directory that is given."""

import sys
from pathlib import Path

import books
import operations
import risk
from grafana_foundation_sdk.cog.encoder import JSONEncoder


def write(directory: Path) -> None:
    for module in (books, risk, operations):
        dashboard = module.build().build()
        for number, panel in enumerate(dashboard.panels or (), start=1):
            panel.id_val = number
        text = JSONEncoder(sort_keys=True, indent=2).encode(dashboard)
        (directory / f"{module.__name__}.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("dashboards"))
