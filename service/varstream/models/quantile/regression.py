"""Quantile regression on yesterday's absolute return, as in Halbleib and Pohlmeier (2012)."""

from collections.abc import Sequence

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.quantile_regression import regress
from varstream.models.model import Forecast, Past, State
from varstream.models.quantile.base import QuantileModel
from varstream.models.settings import ForecastSpec, ModelSettings


class QuantileRegression(QuantileModel):
    """VaR(t+1) = a + b |r(t)|. The state is r(t), and a and b for each confidence."""

    def __init__(self, spec: ForecastSpec, settings: ModelSettings) -> None:
        super().__init__(spec, settings)
        self.lookback += 1  # the day before the window

    def update(self, state: State, change: float, past: Past) -> State:
        return state and (change, state[1])

    def fit(self, state: State, returns: Floats) -> State:
        window = returns[-self.lookback :]
        lines = (regress(-window[1:], np.abs(window[:-1]), each) for each in self.spec.confidences)
        return float(window[-1]), tuple(tuple(line.tolist()) for line in lines)

    def _daily(self, state: State) -> Forecast:
        return Forecast(self._preview(state, state[0]))

    def _preview(self, state: State, change: float) -> Sequence[float]:
        return [intercept + slope * abs(change) for intercept, slope in state[1]]
