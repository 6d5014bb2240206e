"""`multiscale` on the P&L that today's book would have had on each past day."""

import math
from functools import cache

import numpy as np

from varstream.models.arrays import Floats, Table
from varstream.models.jit.decorators import kernel
from varstream.models.multiscale import averages
from varstream.models.multiscale.model import CONFIDENCE, MultiscaleSettings
from varstream.models.portfolio.base import Attribution
from varstream.models.portfolio.scenarios import Scenarios, adding_up, without_rounding
from varstream.models.tails.skewed_t import SkewedT

_MEANS = averages.SLOW, averages.MEDIUM, averages.FAST, averages.DOWNSIDE
_DECAYS = averages.SLOW_DECAY, averages.MEDIUM_DECAY, averages.FAST_DECAY, averages.RECENT_DECAY


class BookMultiscale:
    """`net_long` is 1 for a book of long positions and -1 for one of shorts.

    It says where the leverage effect starts: volatility tends to rise after prices fall, which is
    after a long book's losses and after a short one's gains.
    """

    def __init__(
        self,
        amounts: Floats,
        scenarios: Scenarios,
        weights: Floats,
        undiversified: float,
        settings: MultiscaleSettings,
        net_long: float,
        horizon: int,
    ) -> None:
        self._amounts, self._scenarios, self._weights = amounts, scenarios, weights
        self._undiversified, self._settings = undiversified, settings
        self._profits = without_rounding(scenarios.profits(amounts * weights), undiversified)
        self._state, self._b, self._var = _run(self._profits, settings, net_long, horizon)
        self.volatility = self._var / _tail(settings.degrees, CONFIDENCE)[0]

    def var(self, confidence: float) -> float:
        return self.volatility * _tail(self._settings.degrees, confidence)[0]

    def es(self, confidence: float) -> float:
        return self.volatility * _tail(self._settings.degrees, confidence)[1]

    def attribution(self, confidence: float) -> Attribution:
        """The gradient through the four weighted means, with the leverage and the tail held fixed.

        Those two do not change with the size of the book, so the components still add up.
        """
        state, b, profits = self._state, self._b, self._profits
        if not self._var:
            return Attribution(np.zeros(len(self._amounts)), self._undiversified)
        w_slow, w_medium, w_fast, w_b_down, w_b_fast, w_down = self._settings.weights
        slow, medium, fast, recent = (_day_weights(decay, len(profits)) for decay in _DECAYS)
        medium_root, fast_root = (math.sqrt(state[mean]) or 1.0 for mean in _MEANS[1:3])
        slopes = (
            w_slow * slow * np.sign(profits)
            + w_medium / medium_root * medium * profits
            + (w_fast + b * w_b_fast) / fast_root * fast * profits
            - (w_down + b * w_b_down) * recent
        )
        if (slopes * profits).sum() < averages.size(state) / 3:  # the model's floor holds
            slopes = slow * np.sign(profits) + (medium / medium_root + fast / fast_root) * profits
        marginal = self._scenarios.weighted(slopes) * self._weights
        var = self.var(confidence)
        return Attribution(adding_up(marginal, self._amounts, var), self._undiversified)


def unit_vars(table: Table, settings: MultiscaleSettings, confidence: float) -> Table:
    """Return for each row the one-day VaR of one unit of money, held long and held short."""
    multiple = _tail(settings.degrees, confidence)[0] / _tail(settings.degrees, CONFIDENCE)[0]
    sides = [[_run(side * row, settings, side, 1)[2] for side in (1.0, -1.0)] for row in table]
    return np.asarray(multiple * np.array(sides))


def _run(
    profits: Floats, settings: MultiscaleSettings, net_long: float, horizon: int
) -> tuple[Floats, float, float]:
    """Return the state after the last day, its leverage effect, and the 99% VaR."""
    state, weights = np.zeros(averages.WIDTH), _weights(settings)
    usual = settings.leverage * net_long, settings.usual_excess
    b, var = _filter(state, profits, *weights, *usual, horizon)
    return state, b, var


@kernel
def _filter(
    state: Floats,
    profits: Floats,
    weights: Floats,
    later_weights: Floats,
    usual_leverage: float,
    usual_excess: float,
    horizon: int,
) -> tuple[float, float]:
    for profit in profits:
        var = averages.one_day_var(
            state, averages.leverage(state, usual_leverage), weights, weights
        )
        averages.add_day(state, profit, 0.0, var)
        # A book has no stale quotes: or one more cent of another position would change its VaR.
        state[averages.HAS_MOVED] = 1
    b = averages.leverage(state, usual_leverage)
    next_day = averages.one_day_var(state, b, weights, weights)
    var = averages.var_over(state, b, next_day, later_weights, horizon)
    return b, averages.scale(state, usual_excess) * var


@cache
def _weights(settings: MultiscaleSettings) -> tuple[Floats, Floats]:
    return np.array(settings.weights), np.array(settings.later_weights)


@cache
def _tail(degrees: float, confidence: float) -> tuple[float, float]:
    """Return VaR and ES in volatilities."""
    tail = SkewedT(degrees, 0.0)
    return tail.var(confidence), tail.es(confidence)


@cache
def _day_weights(decay: float, days: int) -> Floats:
    weights = decay ** np.arange(days)[::-1]
    return np.asarray(weights / weights.sum())
