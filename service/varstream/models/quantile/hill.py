"""The method of Danielsson and de Vries (1997): historical simulation with a Hill tail."""

from pydantic import Field

from varstream.models.arrays import Floats, Table
from varstream.models.model import Observations
from varstream.models.quantile.base import QuantileModel
from varstream.models.settings import ModelSettings
from varstream.models.tails.empirical import Empirical
from varstream.models.tails.pareto import HILL_FRACTION, hill


class HillSettings(ModelSettings):
    fraction: float = Field(default=HILL_FRACTION, gt=0, le=0.5)
    """The share of the returns that is the tail."""


class Hill(QuantileModel):
    """VaR = u (m / (n (1 - confidence)))^(1 / alpha), where m of the n losses exceed u.

    Short of u it is the sample's quantile.
    """

    parameters = HillSettings
    scaling = "alpha-root"
    settings: HillSettings

    def advance(self, states: Table, new: Observations) -> None:
        """The figures change only with a fit."""

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        sample = Empirical(returns[-self.lookback :])
        return self._state_of(hill(sample, self.settings.fraction) or sample)
