"""Historical simulation: the quantile of the window's own returns."""

from collections.abc import Sequence

from varstream.models.arrays import Floats
from varstream.models.model import Forecast, Past, State
from varstream.models.quantile.base import QuantileModel
from varstream.models.tails.empirical import Empirical, beyond


class Historical(QuantileModel):
    """The window moves every day, so an update sorts it.

    The state is the VaRs, the ESs, and for each confidence the two losses between which the next
    VaR lies whatever the next return is; without the upper one if the VaR is the largest loss.
    """

    fitted = False
    window = 500

    def update(self, state: State, change: float, past: Past) -> State:
        returns = past()
        return self.fit(state, returns) if len(returns) >= self.spec.calibration.fewest else ()

    def fit(self, state: State, returns: Floats) -> State:
        confidences = self.spec.confidences
        sample = Empirical(returns[-self.lookback :])
        staying = Empirical(returns[1 - self.lookback :]).losses
        ranks = [beyond(len(staying) + 1, confidence) for confidence in confidences]
        return (
            tuple(map(sample.var, confidences)),
            tuple(map(sample.es, confidences)),
            tuple(tuple(staying[max(rank - 1, 0) : rank + 1].tolist()) for rank in ranks),
        )

    def _daily(self, state: State) -> Forecast:
        return Forecast(state[0], state[1])

    def _preview(self, state: State, change: float) -> Sequence[float]:
        return [min([max(lower, -change), *upper]) for *upper, lower in state[2]]
