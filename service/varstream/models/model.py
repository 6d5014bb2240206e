"""What every model provides: advance its states by a return, write their risk, and fit one.

A state is a row of `width` floats, and starts as zeros. Each method works on many states at once,
and what it gives for one never depends on the others, to the last bit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Indices, Table
from varstream.models.jit.decorators import kernel
from varstream.models.settings import ForecastSpec, ModelSettings

Risk = Annotated[Floats, 4]
"""Indexed by state, confidence, horizon and figure. NaN where the model has no such figure."""
VOLATILITY, VAR, ES, MEAN = range(4)


class Observations(NamedTuple):
    """New returns, lined up with a table of states that has a row for each."""

    rows: Indices
    """The rows to fill, rising. The row above each is the same instrument's state a day before."""
    returns: Floats
    """By row."""
    ranges: Floats
    """By row: the day's high-low range in the unit of the returns, or 0 for none."""
    first: Flags
    """By row: whether this is the instrument's first return."""
    history: Callable[[int], Floats]
    """Gives the returns up to a row's own, in O(n). It reaches back at least `lookback`."""


class Model(ABC):
    width: int
    """The number of floats in a state."""
    fitted = True
    """Whether `fit` is called on the calibration schedule."""
    reads_ranges = False
    warm_up = 0
    """How many returns it takes until forecasts are fit to be scored."""

    def __init__(self, spec: ForecastSpec) -> None:
        self.spec = spec
        self.lookback = spec.calibration.window
        """The most returns that `fit` or `advance` reads."""

    @property
    def first_forecast(self) -> int:
        """How many returns it takes until there is a forecast, unless a fit fails."""
        return self.spec.calibration.first if self.fitted else 1

    @abstractmethod
    def advance(self, states: Table, new: Observations) -> None:
        """Fill each of `new.rows` with the state after its return, from the row above.

        The rows arrive as copies of an earlier state, so fitted parameters need not be written.
        """

    @abstractmethod
    def write_risk(self, states: Table, risk: Risk) -> None:
        """Write each state's figures. Leave NaN where there is no forecast yet."""

    @abstractmethod
    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        """Return the state with its parameters estimated again, or raise `FitError`.

        Given None, any model returns the state that follows from `returns` alone.
        """

    def forecast(self, states: Table) -> Risk:
        shape = len(states), len(self.spec.confidences), len(self.spec.horizons), 4
        risk = np.full(shape, np.nan)
        self.write_risk(states, risk)
        _put_in_order(risk)
        return risk


class WholeModel(Model):
    """A model that is not put together from parts, and takes all its settings itself."""

    parameters: ClassVar[type[ModelSettings]] = ModelSettings

    def __init__(self, spec: ForecastSpec, settings: ModelSettings) -> None:
        super().__init__(spec)
        self.settings = settings


@kernel
def _put_in_order(risk: Risk) -> None:
    """Take running maxima, so that VaR and ES rise with the confidence and ES is at least VaR."""
    for state, level, horizon in np.ndindex(risk.shape[:3]):
        figures, lower = risk[state, level, horizon], risk[state, max(level - 1, 0), horizon]
        # A comparison with NaN is false, so an absent figure stays absent.
        if figures[VAR] < lower[VAR]:
            figures[VAR] = lower[VAR]
        for least in (figures[VAR], lower[ES]):
            if figures[ES] < least:
                figures[ES] = least
