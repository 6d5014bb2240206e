"""Historical simulation: the quantile of the window's own returns."""

from varstream.models.arrays import Floats, Table
from varstream.models.model import Observations
from varstream.models.quantile.base import QuantileModel
from varstream.models.tails.empirical import Empirical


class Historical(QuantileModel):
    """The window moves every day, so each return sorts it."""

    fitted = False
    window = 500

    @property
    def first_forecast(self) -> int:
        return self.spec.calibration.fewest

    def advance(self, states: Table, new: Observations) -> None:
        for row in new.rows:
            returns = new.history(row)
            states[row] = (
                self.fit(None, returns) if len(returns) >= self.spec.calibration.fewest else 0
            )

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        return self._state_of(Empirical(returns[-self.lookback :]))
