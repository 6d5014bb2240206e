"""`backtest`, `evaluate`, `decay` and `diagnose` from Python, on arrays or pandas objects."""

from varstream.analysis.api import backtest, decay, diagnose, evaluate
from varstream.analysis.result import Validation
from varstream.errors import UserError

__all__ = ["UserError", "Validation", "backtest", "decay", "diagnose", "evaluate"]
