"""The covariance models other than `ewma`, which are computed from the panel alone.

A day's matrix comes from the last scheduled fit, updated with the returns since. So these models
store nothing, a correction needs no checkpoint, and a matrix is computed only when it is asked for.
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
"""The most days between fits. A model with nothing to fit restarts from its window this often."""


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
        """Return the members' covariance, or None before the first fit or after a failed one.

        `dropped` counts the days that have left the panel, which the fit schedule still includes.
        """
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
