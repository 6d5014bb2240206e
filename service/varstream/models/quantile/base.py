"""What the models without a volatility share."""

from typing import ClassVar

import numpy as np

from varstream.models.arrays import Floats, Table, side_by_side
from varstream.models.model import ES, MEAN, VAR, Risk, WholeModel
from varstream.models.settings import ForecastSpec, ModelSettings
from varstream.models.tails.base import Distribution


class QuantileModel(WholeModel):
    """Gives the risk of one day, and of more by the square root of time.

    A state is 1 once it has a forecast, then each confidence's one-day VaR, then each ES.
    """

    window: ClassVar[int | None] = None
    """Its default, if not that of the calibration."""
    scaling: ClassVar[str] = "square-root"
    has_es: ClassVar[bool] = True

    def __init__(self, spec: ForecastSpec, settings: ModelSettings) -> None:
        super().__init__(spec, settings)
        levels = len(spec.confidences)
        self.of_var, self.of_es = side_by_side([levels, levels * self.has_es], first=1)
        self.width = self.of_es.stop

    def write_risk(self, states: Table, risk: Risk) -> None:
        ready, roots = states[:, 0] > 0, np.sqrt(self.spec.horizons)
        risk[ready, :, :, MEAN] = 0
        risk[ready, :, :, VAR] = states[ready, self.of_var, np.newaxis] * roots
        if self.has_es:
            risk[ready, :, :, ES] = states[ready, self.of_es, np.newaxis] * roots

    def _state_of(self, losses: Distribution) -> Floats:
        confidences = self.spec.confidences
        return np.array([1.0, *map(losses.var, confidences), *map(losses.es, confidences)])
