"""The method of Danielsson and de Vries (1997): historical simulation with a Hill tail."""

from collections.abc import Sequence

from pydantic import Field

from varstream.models.arrays import Floats
from varstream.models.model import Forecast, Past, State
from varstream.models.quantile.base import QuantileModel
from varstream.models.settings import ModelSettings
from varstream.models.tails.empirical import Empirical
from varstream.models.tails.pareto import HILL_FRACTION, hill


class HillSettings(ModelSettings):
    fraction: float = Field(default=HILL_FRACTION, gt=0, le=0.5)
    """The share of the returns that is the tail."""


class Hill(QuantileModel):
    """VaR = u (m / (n (1 - confidence)))^(1 / alpha), where m of the n losses exceed u.

    Short of u it is the sample's quantile. The state is the VaRs and the ESs of the last fit.
    """

    parameters = HillSettings
    scaling = "alpha-root"
    settings: HillSettings

    def update(self, state: State, change: float, past: Past) -> State:
        return state

    def fit(self, state: State, returns: Floats) -> State:
        sample = Empirical(returns[-self.lookback :])
        found, confidences = hill(sample, self.settings.fraction) or sample, self.spec.confidences
        return tuple(map(found.var, confidences)), tuple(map(found.es, confidences))

    def _daily(self, state: State) -> Forecast:
        return Forecast(*state)

    def _preview(self, state: State, change: float) -> Sequence[float]:
        return list(state[0])
