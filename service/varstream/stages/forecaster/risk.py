"""The configured models, applied to one instrument's returns."""

from typing import NamedTuple

from varstream.models.catalogue import NamedModel
from varstream.models.model import State
from varstream.stages.config.risk import RiskConfig


class Limit(NamedTuple):
    """A one-day VaR."""

    model: str
    confidence: float
    ready: bool
    var: float


class RiskModel:
    """A model that gives its VaRs in the order of the configured confidences."""

    def __init__(self, built: NamedModel, config: RiskConfig) -> None:
        self.name, self.model = built.name, built.model
        self.signature = built.signature
        """A stored state is used only by the model with the same signature."""
        rising = built.model.spec.confidences
        self.confidences = [(each, rising.index(each)) for each in config.confidence]
        """Each with its index in the model's task."""

    def limits(self, state: State, observations: int) -> list[Limit]:
        if not (figures := self.model.figures(state, (1,))):
            return []
        ready = observations >= self.model.warm_up
        return [Limit(self.name, each, ready, figures[1 + i]) for each, i in self.confidences]

    def preview(self, state: State, change: float) -> list[float]:
        """Return the VaR of each limit if the day closed now, without a fit."""
        if not self.model.figures(state, (1,)):
            return []
        var = self.model.preview(state, change)
        return [var[index] for _, index in self.confidences]
