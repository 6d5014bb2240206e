"""Quantile regression on yesterday's absolute return, as in Halbleib and Pohlmeier (2012)."""

import numpy as np

from varstream.models.arrays import Floats, Table, side_by_side
from varstream.models.fitting.quantile_regression import regress
from varstream.models.model import Observations
from varstream.models.quantile.base import QuantileModel
from varstream.models.settings import ForecastSpec, ModelSettings


class QuantileRegression(QuantileModel):
    """VaR(t+1) = a + b |r(t)|. The state ends with each confidence's a, and then each b."""

    has_es = False

    def __init__(self, spec: ForecastSpec, settings: ModelSettings) -> None:
        super().__init__(spec, settings)
        self.lookback += 1  # the day before the window
        self.of_intercepts, self.of_slopes = side_by_side([len(spec.confidences)] * 2, self.width)
        self.width = self.of_slopes.stop

    def advance(self, states: Table, new: Observations) -> None:
        intercepts, slopes = states[new.rows, self.of_intercepts], states[new.rows, self.of_slopes]
        sizes = np.abs(new.returns[new.rows, np.newaxis])
        states[new.rows, self.of_var] = intercepts + slopes * sizes

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        window = returns[-self.lookback :]
        lines = [regress(-window[1:], np.abs(window[:-1]), each) for each in self.spec.confidences]
        intercepts, slopes = np.transpose(lines)
        return np.array([1.0, *(intercepts + slopes * abs(window[-1])), *intercepts, *slopes])
