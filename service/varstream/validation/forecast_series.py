"""One model's forecasts for one instrument, each beside what then happened."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from varstream.models.arrays import Floats
from varstream.validation.basel import WINDOW
from varstream.validation.hits import is_hit
from varstream.validation.periods import WHOLE, Period
from varstream.validation.simulation import Flags, Places


class History(NamedTuple):
    instrument: str
    unit: str
    days: NDArray[Any]
    """Rising dates or, without them, row numbers."""
    returns: Floats
    """One day's return or P&L; NaN where there is none."""
    ranges: Floats | None = None
    """Beside each return, as `models.ranges` defines them."""


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    history: History
    model: str
    confidence: float
    horizon: int
    ends: Places
    """Where in the history each scored window ends."""
    realized: Floats
    """The position's: on the short side, the history's negated."""
    var: Floats
    es: Floats
    volatility: Floats
    """Like `es`, NaN where the model gives none."""
    short: bool = False

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def side(self) -> str:
        return "short" if self.short else "long"

    def as_short(self) -> "ForecastSeries":
        """Score the same forecasts against the losses of a short position."""
        return replace(self, realized=0.0 - self.realized, short=True)

    @property
    def days(self) -> NDArray[Any]:
        return self.history.days[self.ends]

    @cached_property
    def hits(self) -> Flags:
        return np.asarray(is_hit(self.realized, self.var))

    def rolling_exceptions(self) -> Places:
        """Return the hits in the last 250 scored days, as the stream counts them."""
        so_far: Places = self.hits.cumsum()
        return so_far - np.append(np.zeros(WINDOW, np.int64), so_far)[: len(so_far)]

    def inside(self, period: Period) -> Flags:
        """A window belongs to the period in which it ends."""
        if period == WHOLE:
            return np.ones(len(self), np.bool_)
        days = self.days
        return (days >= np.datetime64(period.first)) & (days <= np.datetime64(period.last))

    def only(self, rows: Flags | slice) -> "ForecastSeries":
        names = ("ends", "realized", "var", "es", "volatility")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def apart(self) -> "ForecastSeries":
        """Keep windows that share no day, since only those are hit independently."""
        return self.only(slice(None, None, self.horizon))


def pair(
    history: History,
    model: str,
    confidence: float,
    horizon: int,
    var: Floats,
    es: Floats | None = None,
    volatility: Floats | None = None,
) -> ForecastSeries:
    """Score each forecast against the sum of the `horizon` returns that start in its own row."""
    padded = np.append(history.returns, np.full(horizon, np.nan))
    realized = sliding_window_view(padded, horizon).sum(axis=1)[:-1]
    absent = np.full(len(var), np.nan)
    es, volatility = (absent if each is None else each for each in (es, volatility))
    ends = np.arange(len(var)) + horizon - 1
    whole = ForecastSeries(history, model, confidence, horizon, ends, realized, var, es, volatility)
    return whole.only(~np.isnan(realized + var))
