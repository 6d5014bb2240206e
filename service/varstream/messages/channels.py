"""What each topic carries, and for how long."""

from typing import NamedTuple

from pydantic import BaseModel

from varstream.messages.alerts import Alert
from varstream.messages.backtests import Backtest
from varstream.messages.configuration import ConfigurationChange
from varstream.messages.covariance import Covariance
from varstream.messages.dead_letters import DeadLetter
from varstream.messages.forecasts import Forecast
from varstream.messages.intraday import Intraday
from varstream.messages.positions import PositionsRecord
from varstream.messages.returns import ReturnsRecord
from varstream.messages.topics import Topic
from varstream.messages.universes import UniverseEvent


class Channel(NamedTuple):
    message: type[BaseModel]
    key: str
    retention_days: int | None
    """None keeps a topic without limit, which every input of a stage needs for a rebuild."""
    purpose: str


CHANNELS = {
    Topic.RETURNS: Channel(ReturnsRecord, "instrument", None, "Your closes, bars and corrections."),
    Topic.POSITIONS: Channel(
        PositionsRecord, "portfolio", None, "Your portfolios' positions, and your own P&L."
    ),
    Topic.FORECASTS: Channel(
        Forecast, "instrument", None, "Volatility, VaR and ES after each close."
    ),
    Topic.INTRADAY: Channel(
        Intraday, "instrument", 7, "The current day's return and risk, after each bar."
    ),
    Topic.BACKTESTS: Channel(
        Backtest, "instrument", 90, "Exceptions, Basel zones and coverage tests after each close."
    ),
    Topic.COVARIANCE: Channel(
        Covariance, "universe", 30, "Each universe's daily covariance matrix."
    ),
    Topic.ALERTS: Channel(
        Alert, "instrument", None, "Limit breaches, zone changes and problems with the data."
    ),
    Topic.DEAD_LETTERS: Channel(
        DeadLetter, "original key", 90, "The records that were refused, each with its cause."
    ),
    Topic.UNIVERSES: Channel(
        UniverseEvent, "universe", None, "Internal: the input of the covariance role."
    ),
    Topic.ORIGINS: Channel(
        ConfigurationChange,
        "word `history`, or the id of a topic",
        None,
        "Internal: the history of the risk settings, and the settings that `returns` and "
        "`positions` began with.",
    ),
}
