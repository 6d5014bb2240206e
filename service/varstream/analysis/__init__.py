"""Portfolio risk, backtests and diagnostics from Python, on arrays or pandas objects."""

from varstream.analysis.api import backtest, decay, diagnose, evaluate
from varstream.analysis.portfolio.api import portfolio_risk
from varstream.analysis.portfolio.result import PortfolioRisk
from varstream.analysis.result import Validation
from varstream.errors import UserError

__all__ = [
    "PortfolioRisk",
    "UserError",
    "Validation",
    "backtest",
    "decay",
    "diagnose",
    "evaluate",
    "portfolio_risk",
]
