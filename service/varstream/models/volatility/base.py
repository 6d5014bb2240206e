"""What every volatility filter provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from varstream.models.arrays import Floats, Table, mean_square
from varstream.models.fitting.optimize import Space
from varstream.models.mean import Mean
from varstream.models.model import Observations
from varstream.models.settings import ModelSettings
from varstream.models.tails.base import Tail

LEAST_OMEGA = 1e-10
"""Of the mean square, in a search."""
LARGEST_SHOCK = 30.0


class Volatility(ModelSettings, ABC):
    """A recursion for the variance h of the residual e.

    Its state starts with the next day's variance, and includes any fitted parameters. An argument
    called `fitted` holds those, in the order of `space`. Over a window every recursion starts from
    s, the mean of e^2, as the variance and the squared residual of all days before it.
    """

    @property
    def fitted(self) -> bool:
        """Whether any parameter comes from a fit rather than from the fields."""
        return False

    @property
    def warm_up(self) -> int:
        """How many returns it takes until forecasts are fit to be scored."""
        return 0

    @property
    def memory(self) -> int:
        """How many residuals `advance` reads; with none it takes constant time."""
        return 0

    def width(self, days: int) -> int:
        """Return the floats in a state, where `days` is the longest horizon."""
        return 1

    @abstractmethod
    def advance(self, states: Table, new: Observations) -> None:
        """As `Model.advance`, on residuals. If it needs a fit, it is called only after one."""

    def expected(self, states: Table, days: int, downside: Floats) -> Table:
        """Return the expected variance of each of the next days. By default it stays the same.

        `downside` is each state's share of the variance that comes from losses.
        """
        return states[:, :1].repeat(days, axis=1)

    @abstractmethod
    def variances(self, fitted: Floats, residuals: Floats) -> Floats:
        """Return the variance of each day, and of the day after the last."""

    @abstractmethod
    def start(self, fitted: Floats, residuals: Floats, days: int) -> Sequence[float]:
        """Return the state after the last residual."""

    def space(self, unit: float) -> Space:
        """Return where to search, for returns whose root mean square is `unit`."""
        return Space()

    def slopes(self, fitted: Floats, residuals: Floats, variances: Floats) -> Floats:
        """Return the slopes of each day's variance, with one row a fitted parameter."""
        return np.empty((0, len(residuals)))

    def select_hyperparameters(
        self, returns: Floats, tail: Tail
    ) -> tuple["Volatility", dict[str, float]]:
        """Choose what the likelihood does not. Return the filter left to fit, and the choice."""
        return self, {}

    def compiled_maximum(self, returns: Floats, mean: Mean, tail: Tail) -> Floats | None:
        """Maximise the likelihood of returns of unit mean square, if compiled code covers it."""
        return None


def lagged(values: Floats, before: float, lag: int = 1) -> Floats:
    """Return the values `lag` days earlier, for each day and the day after the last."""
    return np.concatenate(([before] * lag, values[: len(values) + 1 - lag]))


def past_squares(residuals: Floats, lag: int = 1) -> Floats:
    return lagged(residuals * residuals, mean_square(residuals), lag)


def standardized(residuals: Floats, variances: Floats) -> Floats:
    """Return the shocks e / sqrt(h), held within 30.

    A peg that breaks is a shock of any size, and would rule the tail for as long as the window.
    """
    shocks = residuals / np.sqrt(np.maximum(variances[: len(residuals)], 1e-300))
    return np.clip(shocks, -LARGEST_SHOCK, LARGEST_SHOCK)


def all_or_none(volatility: Volatility, names: Sequence[str]) -> None:
    if len({getattr(volatility, name) is None for name in names}) > 1:
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
        raise ValueError(f"give all of {listed}, or none to have them fitted")


def effective_days(decay: float) -> int:
    """Return K = ln 0.01 / ln decay: the days until the start has 1% of the weight left.

    RiskMetrics (1996), equation 5.26, rounded up.

    >>> effective_days(0.94)
    75
    """
    return math.ceil(math.log(0.01) / math.log(decay)) if decay > 0 else 1
