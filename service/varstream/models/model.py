"""What every model provides: a pure step from one return to the next day's risk."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from operator import ge
from typing import Any, NamedTuple, Self

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.estimate import FitError
from varstream.models.settings import ForecastSpec

State = Sequence[Any]
"""What is known of one instrument: finite numbers, nested, and never changed. Empty at first."""
Past = Callable[[], Floats]
"""Gives the stored returns through today, in O(n). How many are beyond `lookback` varies."""


MANY = 12
"""From this many states on, working on columns repays numpy's cost for each call."""


class Forecast(NamedTuple):
    """The risk over one horizon, with a figure for each confidence of the task."""

    var: Sequence[float]
    es: Sequence[float] | None = None
    volatility: float | None = None
    mean: float = 0.0

    @classmethod
    def of(cls, figures: list[Any], mean: float = 0.0) -> Self:
        """Take the figures of one horizon."""
        first_es = 1 + len(figures) // 2
        es = None if figures[first_es] is None else figures[first_es:]
        return cls(figures[1:first_es], es, figures[0], mean)

    def stretched(self, factor: float) -> "Forecast":
        """Return the risk of a return that is `factor` times as far from its mean."""
        mean = self.mean
        var, es = ([(x + mean) * factor - mean for x in each] for each in (self.var, self.es or ()))
        return Forecast(var, es or None, self.volatility and self.volatility * factor, mean)


def in_order(var: Sequence[float], es: Sequence[float]) -> tuple[Sequence[float], Sequence[float]]:
    """Take running maxima, so that VaR never crosses and ES is never below it.

    >>> in_order([2, 1, 3], [4, 1, 3])
    ([2, 2, 3], [4, 4, 4])
    """
    if var == sorted(var) and es == sorted(es) and all(map(ge, es, var)):
        return var, es
    var = list(accumulate(var, max))
    return var, list(accumulate(map(max, es, var), max))


class Model(ABC):
    fitted = True
    """Whether `fit` is called on the calibration schedule."""
    warm_up = 0
    """How many returns it takes until forecasts are fit to be scored."""

    def __init__(self, spec: ForecastSpec) -> None:
        self.spec = spec
        self.width = len(spec.horizons) * (1 + 2 * len(spec.confidences))
        """How many figures it has at the task's horizons."""
        self.lookback = spec.calibration.window
        """The most returns that a fit or an update reads."""

    @abstractmethod
    def update(self, state: State, change: float, past: Past) -> State:
        """Return the state after one more return, without a fit."""

    @abstractmethod
    def fit(self, state: State, returns: Floats) -> State:
        """Estimate the parameters again, or raise `FitError`.

        Given an empty state, any model returns the one that follows from `returns` alone.
        """

    @abstractmethod
    def _forecast(self, state: State, horizon: int) -> Forecast | None: ...

    @abstractmethod
    def _preview(self, state: State, change: float) -> Sequence[float]: ...

    def forecast(self, state: State, horizon: int) -> Forecast | None:
        """Return the risk, `in_order`, if there is any yet."""
        found = self._forecast(state, horizon) if state else None
        if found is None:
            return None
        var, es = in_order(found.var, found.es or [])
        return Forecast(var, es or None, found.volatility, found.mean)

    def figures(self, state: State, horizons: Sequence[int]) -> list[Any]:
        """Return each horizon's volatility, VaRs and ESs, end to end; or nothing yet."""
        figures: list[Any] = []
        for horizon in horizons:
            if (found := self.forecast(state, horizon)) is None:
                return []
            es: Sequence[float | None] = found.es or [None] * len(found.var)
            figures += found.volatility, *found.var, *es
        return figures

    def table(self, states: Sequence[State]) -> Floats:
        """Return the `figures` of many states at the task's horizons: a row each, NaN for none.

        A model may work on whole columns, but only if every bit comes out the same.
        """
        horizons, blank = self.spec.horizons, [None] * self.width
        rows = [self.figures(state, horizons) or blank for state in states]
        return np.array(rows, float).reshape(-1, self.width)

    def places(self, horizon: int, index: int) -> tuple[int, int, int]:
        """Return where the task's figures have a volatility, VaR and ES, for a confidence."""
        count = len(self.spec.confidences)
        start = self.spec.horizons.index(horizon) * (1 + 2 * count)
        return start, start + 1 + index, start + 1 + count + index

    def preview(self, state: State, change: float) -> Sequence[float]:
        """Return the one-day VaRs if the day closed now, in O(1). There must be a forecast."""
        return list(accumulate(self._preview(state, change), max))

    def advance(
        self, state: State, change: float, observations: int, past: Past
    ) -> tuple[State, bool | None]:
        """Update, and fit if one is due. Also return whether it succeeded; None without one."""
        state = self.update(state, change, past)
        if not (self.fitted and self.spec.calibration.is_due(observations)):
            return state, None
        returns = past()[-self.lookback :]
        if len(returns) < self.spec.calibration.fewest:
            return state, None  # a rebuild, at the start of a history that was once longer
        try:
            return self.fit(state, returns), True
        except FitError:
            return state, False

    def walk(self, returns: Floats) -> Iterator[State]:
        """Yield the state after each return, as the stream would reach it."""
        state: State = ()
        count = 0

        def past() -> Floats:
            return returns[:count]

        for count, change in enumerate(returns.tolist(), 1):
            state, _ = self.advance(state, change, count, past)
            yield state
