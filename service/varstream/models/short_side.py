"""The risk of a short position, from any model."""

from varstream.models.arrays import Floats, Table
from varstream.models.model import Model, Observations, Risk


class ShortSide(Model):
    """The model sees the negated returns, so all that it estimates is of the other tail."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.spec)
        self.model, self.width, self.lookback = model, model.width, model.lookback
        self.fitted, self.warm_up = model.fitted, model.warm_up
        self.reads_ranges = model.reads_ranges

    @property
    def first_forecast(self) -> int:
        return self.model.first_forecast

    def advance(self, states: Table, new: Observations) -> None:
        negated = new._replace(returns=-new.returns, history=lambda row: -new.history(row))
        self.model.advance(states, negated)

    def write_risk(self, states: Table, risk: Risk) -> None:
        self.model.write_risk(states, risk)

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        return self.model.fit(state, -returns)
