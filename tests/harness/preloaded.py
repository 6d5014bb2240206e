"""What forked workers start with: the service's modules, and the default models' compiled code."""

import gc
import importlib
import threading

from tests.harness.histories import market
from tests.harness.steps import run

for module in ("varstream.cli.main", "varstream.runtime.service"):
    importlib.import_module(module)
run(
    market(["A", "B"], 70),
    calibration={"first": 60},
    universes={"all": {"instruments": ["A", "B"], "models": ["ewma", "dcc"]}},
    portfolios={"desk": {"positions": {"A": 1e6}}},
)
assert threading.active_count() == 1, "a fork copies no other thread"
gc.freeze()  # or each worker's collector would copy every page
