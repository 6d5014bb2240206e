"""Typed access to varstream's topics and portfolios. These names are its public surface."""

from varstream.client.feed import Feed
from varstream.client.matrices import Matrix
from varstream.client.portfolios import Portfolios
from varstream.client.subscriber import Subscriber
from varstream.errors import UserError
from varstream.messages.alerts import Alert
from varstream.messages.backtests import Backtest
from varstream.messages.forecasts import Forecast
from varstream.messages.intraday import Intraday
from varstream.messages.portfolios import PortfolioSummary, TradeEffect
from varstream.messages.stress import ReverseStress

__all__ = [
    "Alert",
    "Backtest",
    "Feed",
    "Forecast",
    "Intraday",
    "Matrix",
    "PortfolioSummary",
    "Portfolios",
    "ReverseStress",
    "Subscriber",
    "TradeEffect",
    "UserError",
]
