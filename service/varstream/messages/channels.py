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
    Topic.RETURNS: Channel(ReturnsRecord, "instrument", None, "Closes and bars, from your feed."),
    Topic.POSITIONS: Channel(
        PositionsRecord, "portfolio", None, "Books and their P&L, from your systems."
    ),
    Topic.FORECASTS: Channel(
        Forecast, "instrument", None, "Volatility, VaR and ES after each close."
    ),
    Topic.INTRADAY: Channel(Intraday, "instrument", 7, "The open day after its newest bar."),
    Topic.BACKTESTS: Channel(Backtest, "instrument", 90, "Hits, Basel zones and coverage tests."),
    Topic.COVARIANCE: Channel(Covariance, "universe", 30, "Each universe's matrix, each day."),
    Topic.ALERTS: Channel(Alert, "instrument", None, "What a person should know."),
    Topic.DEAD_LETTERS: Channel(DeadLetter, "original key", 90, "Refused records and the cause."),
    Topic.UNIVERSES: Channel(
        UniverseEvent, "universe", None, "Internal: the input of the covariance stage."
    ),
    Topic.ORIGINS: Channel(
        ConfigurationChange,
        "word history, or the id of returns or positions",
        None,
        "Internal: the history of the risk settings, and those that each input began with.",
    ),
}
