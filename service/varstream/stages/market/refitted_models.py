"""The covariance models beside `ewma`. Each day's matrix is a function of the panel alone.

It is the model as fitted on the last day that was due, and filtered since. So nothing of them is
stored, a correction needs no kept states, and a matrix that nobody asks for costs nothing.
"""

from contextlib import suppress

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.estimate import FitError
from varstream.models.multivariate.base import CovarianceModel
from varstream.models.multivariate.catalogue import COVARIANCE_MODELS
from varstream.models.multivariate.ewma_covariance import Indices
from varstream.models.settings import Calibration
from varstream.stages.market.panel import Panel

WINDOW = 1000
"""The most days in a fit, or in a historical simulation."""
_REFIT_WITHIN = 100
"""The most days between fits; also how often a model without one starts from its window again."""


class RefittedModel:
    def __init__(self, name: str, calibration: Calibration, panel: Panel) -> None:
        self._model_class, self._panel = COVARIANCE_MODELS[name], panel
        fitted = self._model_class.fitted
        self._first = calibration.first if fitted else 1
        self._every = min(calibration.every, _REFIT_WITHIN) if fitted else _REFIT_WITHIN
        self._window = min(calibration.window, WINDOW) if fitted else WINDOW
        self._filter: CovarianceModel | None = None
        self._fit_day = self._day = 0

    def matrix(self, day: int, dropped: int, members: Indices) -> Floats | None:
        """`dropped` days have left the panel. There is none before a fit, or after a failed one."""
        panel, count = self._panel, self._panel.count_through(day)
        since = (dropped + count - self._first) % self._every
        if dropped + count < self._first or since >= count:
            return None
        fit_day = panel.days[count - 1 - since]
        with np.errstate(all="ignore"):
            if fit_day != self._fit_day or day < self._day:
                self._filter, self._fit_day, self._day = None, fit_day, fit_day
                with suppress(FitError):
                    self._filter = self._model_class(panel.window(fit_day, self._window))
            if self._filter is None:
                return None
            for later in panel.between(self._day, day):
                self._filter.update(panel[later])
            self._day = day
            matrix = self._filter.matrix(members)
        return matrix if np.isfinite(matrix).all() else None
