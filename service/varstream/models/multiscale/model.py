"""The model: from the weighted averages to VaR and ES at every confidence and horizon."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from varstream.models.arrays import Floats, Indices, Table
from varstream.models.jit.decorators import kernel
from varstream.models.model import ES, MEAN, VAR, VOLATILITY, Observations, Risk, WholeModel
from varstream.models.multiscale import averages
from varstream.models.settings import ForecastSpec, Listed, ModelSettings
from varstream.models.tails.skewed_t import SkewedT

CONFIDENCE = 0.99
"""That of the VaR which the weights give. Student's t carries it to other confidences and to ES."""

_Weights = Annotated[tuple[Annotated[float, Field(ge=-100, le=100)], ...], Listed]
_Six = Annotated[_Weights, Field(min_length=6, max_length=6)]
_Three = Annotated[_Weights, Field(min_length=3, max_length=3)]


class MultiscaleSettings(ModelSettings):
    """`varstream train` gives the first four. docs/multiscale.md says where these came from."""

    weights: _Six = (0.732, 1.292, 0.694, 4.467, 1.156, 0.187)
    range_weights: _Six = (0.615, 0.631, 1.762, 3.156, 1.489, 0.205)
    later_weights: _Three = (1.498, 1.178, 3.923)
    usual_excess: float = Field(default=0.00619, ge=1e-4, le=0.75)
    leverage: float = Field(default=0.1, ge=-0.2, le=0.2)
    """Where a series' own leverage effect starts."""
    degrees: float = Field(default=6, gt=2, le=1e6)

    def mirrored(self) -> Self:
        return self.model_copy(update={"leverage": -self.leverage})


class Multiscale(WholeModel):
    parameters = MultiscaleSettings
    settings: MultiscaleSettings
    width, fitted, reads_ranges, warm_up = averages.WIDTH, False, True, 20

    def __init__(self, spec: ForecastSpec, settings: MultiscaleSettings) -> None:
        super().__init__(spec, settings)
        tail = SkewedT(settings.degrees, 0.0)
        self._one_day = np.array(settings.weights), np.array(settings.range_weights)
        self._later, self._horizons = np.array(settings.later_weights), np.array(spec.horizons)
        in_volatilities = [(1.0, tail.var(each), tail.es(each)) for each in spec.confidences]
        self._multiples = np.array(in_volatilities) / tail.var(CONFIDENCE)

    def advance(self, states: Table, new: Observations) -> None:
        _advance(states, new.rows, new.returns, new.ranges, *self._one_day, self.settings.leverage)

    def write_risk(self, states: Table, risk: Risk) -> None:
        usual = self.settings.leverage, self.settings.usual_excess
        weights = *self._one_day, self._later
        _write_risk(states, *weights, *usual, self._multiples, self._horizons, risk)

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        return self.states_after(returns, 0 * returns)[-1] if state is None else state

    def states_after(self, returns: Floats, ranges: Floats) -> Table:
        """Return the state after each day of one series."""
        states, rows = np.zeros((len(returns) + 1, self.width)), np.arange(len(returns)) + 1
        by_row = np.append(0.0, returns), np.append(0.0, ranges)
        _advance(states, rows, *by_row, *self._one_day, self.settings.leverage)
        return states[1:]


@kernel
def _advance(
    states: Table,
    rows: Indices,
    returns: Floats,
    ranges: Floats,
    weights: Floats,
    range_weights: Floats,
    usual_leverage: float,
) -> None:
    for row in rows:
        state = states[row]
        for column in range(averages.WIDTH):
            state[column] = states[row - 1, column]
        b = averages.leverage(state, usual_leverage)
        var = averages.one_day_var(state, b, weights, range_weights)
        averages.add_day(state, returns[row], ranges[row], var)


@kernel
def _write_risk(
    states: Table,
    weights: Floats,
    range_weights: Floats,
    later_weights: Floats,
    usual_leverage: float,
    usual_excess: float,
    multiples: Table,
    horizons: Indices,
    risk: Risk,
) -> None:
    """`multiples` has each confidence's volatility, VaR and ES, for a 99% VaR of 1."""
    for row in np.flatnonzero(states[:, averages.MEDIUM + 1]):
        state = states[row]
        b, scale = averages.leverage(state, usual_leverage), averages.scale(state, usual_excess)
        next_day = averages.one_day_var(state, b, weights, range_weights)
        for index, days in enumerate(horizons):
            var = scale * averages.var_over(state, b, next_day, later_weights, days)
            for level in range(len(multiples)):
                risk[row, level, index, MEAN] = 0.0
                for figure in (VOLATILITY, VAR, ES):
                    risk[row, level, index, figure] = var * multiples[level, figure]
