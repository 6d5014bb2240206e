"""What the models without a volatility share."""

import math
from abc import abstractmethod
from typing import ClassVar

from varstream.models.model import Forecast, Model, State
from varstream.models.settings import Settings, Task


class Direct(Model):
    """Gives the risk of one day, and of more by the square root of time."""

    parameters: ClassVar[type[Settings]] = Settings
    window: ClassVar[int | None] = None
    """Its default, if not that of the calibration."""
    scaling: ClassVar[str] = "square-root"

    def __init__(self, task: Task, settings: Settings) -> None:
        super().__init__(task)
        self.settings = settings

    @abstractmethod
    def _daily(self, state: State) -> Forecast: ...

    def _forecast(self, state: State, horizon: int) -> Forecast:
        return self._daily(state).stretched(math.sqrt(horizon))
