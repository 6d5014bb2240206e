"""What the models without a volatility share."""

import math
from abc import abstractmethod
from typing import ClassVar

from varstream.models.model import Forecast, Model, State
from varstream.models.settings import ForecastSpec, ModelSettings


class QuantileModel(Model):
    """Gives the risk of one day, and of more by the square root of time."""

    parameters: ClassVar[type[ModelSettings]] = ModelSettings
    window: ClassVar[int | None] = None
    """Its default, if not that of the calibration."""
    scaling: ClassVar[str] = "square-root"

    def __init__(self, spec: ForecastSpec, settings: ModelSettings) -> None:
        super().__init__(spec)
        self.settings = settings

    @abstractmethod
    def _daily(self, state: State) -> Forecast: ...

    def _forecast(self, state: State, horizon: int) -> Forecast:
        return self._daily(state).stretched(math.sqrt(horizon))
