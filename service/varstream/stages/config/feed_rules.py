"""An instrument's settings as `check_feed` takes them."""

from typing import NamedTuple, Self

import numpy as np

from varstream.models.arrays import Floats, Indices
from varstream.models.feed_quality import LAST_DAY, WEEKDAYS, Feed, check_feed, feed_state
from varstream.stages.config.calendars import Exchange, trading_days
from varstream.stages.config.instruments import InstrumentSettings


class FeedRules(NamedTuple):
    stale_after: float
    gap_after: float
    exchange: Exchange | None

    @classmethod
    def of(cls, settings: InstrumentSettings) -> Self:
        days = trading_days(settings)
        exchange = days if isinstance(days, Exchange) else None
        return cls(float(settings.stale_after), float(settings.gap_after), exchange)

    def sessions(self, state: bytes, days: Indices) -> Indices:
        """Count for each close the trading days since the one before."""
        if self.exchange is None or not len(days):
            return np.full(len(days), WEEKDAYS)
        last_day = int(feed_state(state)[LAST_DAY]) or days[0] - 1
        return self.exchange.sessions_between(np.append(last_day, days))

    def check(self, state: bytes, days: Indices, returns: Floats) -> Feed:
        sessions, limits = self.sessions(state, days), (self.stale_after, self.gap_after)
        return check_feed(feed_state(state), days, sessions, returns, *limits)
