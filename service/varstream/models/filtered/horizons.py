"""Rules for several days that need more than a model's own state.

Each wraps a model that scales by the square root of time, and stretches its forecasts. The state
is the model's and the rule's.
"""

import math
from collections.abc import Sequence

import numpy as np

from varstream.models.arrays import Floats, mean_square, recur
from varstream.models.filtered.model import Filtered
from varstream.models.model import Forecast, Model, Past, State
from varstream.models.tails.empirical import Empirical
from varstream.models.tails.pareto import hill
from varstream.models.volatility.base import effective_days
from varstream.models.volatility.ewma import MONTH, MONTHLY_DECAY, smooth


class Rule(Model):
    def __init__(self, model: Model) -> None:
        super().__init__(model.spec)
        self.model = model
        self.fitted, self.warm_up, self.lookback = model.fitted, model.warm_up, model.lookback

    def _preview(self, state: State, change: float) -> Sequence[float]:
        return self.model.preview(state[0], change)


class AlphaRoot(Rule):
    """VaR and ES grow as horizon^(1 / alpha), for the tail index alpha of the window's losses.

    Danielsson and de Vries (1997). The rule's state is 1 / alpha: a half until there is a tail.
    """

    def __init__(self, model: Model, fraction: float) -> None:
        super().__init__(model)
        self.fitted, self._fraction = True, fraction

    def update(self, state: State, change: float, past: Past) -> State:
        own, exponent = state or ((), 0.5)
        return self.model.update(own, change, past), exponent

    def fit(self, state: State, returns: Floats) -> State:
        tail = hill(Empirical(returns[-self.spec.calibration.window :]), self._fraction)
        return self.model.fit(state and state[0], returns), tail.shape if tail else 0.5

    def _forecast(self, state: State, horizon: int) -> Forecast | None:
        found = self.model.forecast(state[0], horizon)
        if found is None:
            return None
        # The rule is about the tail. The variance still grows with time.
        return found.stretched(horizon ** (state[1] - 0.5))._replace(volatility=found.volatility)


class _DailyVariance(Rule):
    """A rule that has a variance for the mean day of a horizon, in place of the next day's."""

    model: Filtered

    def _restated(self, own: State, horizon: int, variance: float | None) -> Forecast | None:
        if own and variance is not None:
            own = ((variance, *own[0][1:]), *own[1:])
        return self.model.forecast(own, horizon)


class RiskMetricsMonth(_DailyVariance):
    """From 25 days on, the variance is that of an EWMA with decay 0.97 (RiskMetrics, table 5.9)."""

    def __init__(self, model: Filtered) -> None:
        super().__init__(model)
        self.warm_up = max(self.warm_up, effective_days(MONTHLY_DECAY))

    def update(self, state: State, change: float, past: Past) -> State:
        own, variance = state or ((), change * change)
        return self.model.update(own, change, past), smooth(variance, change**2, MONTHLY_DECAY)

    def fit(self, state: State, returns: Floats) -> State:
        own, variance = state or ((), mean_square(returns))
        return self.model.fit(own, returns), variance

    def _forecast(self, state: State, horizon: int) -> Forecast | None:
        return self._restated(state[0], horizon, state[1] if horizon >= MONTH else None)


def drost_nijman(
    omega: float, alpha: float, beta: float, kurtosis: float, days: int
) -> tuple[float, float, float]:
    """Return omega, alpha and beta of the GARCH(1,1) that sums of `days` returns follow.

    Drost and Nijman (1993), as Christoffersen, Diebold and Schuermann (1998) give it. `kurtosis`
    is that of the daily returns. Their fractions over 1 - (alpha + beta) are summed as series,
    which also hold at alpha + beta = 1.
    """
    persistence = alpha + beta
    powers, last = persistence ** np.arange(days), persistence**days
    news = alpha * (1 - beta * persistence)
    noise = (1 - persistence) * (1 - beta * beta - 2 * alpha * beta) / max(kurtosis - 1, 1e-9)
    a = days * (1 - beta) ** 2
    a += (2 * days * (days - 1) * noise + 4 * news * float((1 - powers).sum())) / (1 + persistence)
    b = news * float(np.square(powers).sum())
    whole = a * (1 + last * last) - 2 * b
    ratio = min(max((a * last - b) / whole, -0.5), 0.5) if whole > 0 else 0.5
    new_beta = 2 * ratio / (1 + math.sqrt(1 - 4 * ratio * ratio))
    return days * omega * float(powers.sum()), last - new_beta, new_beta


class DrostNijman(_DailyVariance):
    """Runs the aggregated GARCH over the window, cut into periods of which the last ends today.

    The rule's state is the variance for each horizon, over its days. An update costs O(n).
    """

    def update(self, state: State, change: float, past: Past) -> State:
        own = self.model.update(state and state[0], change, past)
        return self._aggregate(own, past()) if own else ()

    def fit(self, state: State, returns: Floats) -> State:
        return self._aggregate(self.model.fit(state and state[0], returns), returns)

    def _forecast(self, state: State, horizon: int) -> Forecast | None:
        variance = state[1][self.spec.horizons.index(horizon)] if horizon > 1 else None
        return self._restated(state[0], horizon, variance)

    def _aggregate(self, own: State, returns: Floats) -> State:
        residuals = self.model.residuals(own, returns)
        _, omega, alpha, _, beta = own[0]
        start = mean_square(residuals)
        kurtosis = mean_square(np.square(residuals) / start) if start else 3.0
        variances = []
        for days in self.spec.horizons:
            sums = residuals[len(residuals) % days :].reshape(-1, days).sum(axis=1)
            new_omega, new_alpha, new_beta = drost_nijman(omega, alpha, beta, kurtosis, days)
            path = recur(new_omega + new_alpha * sums * sums, new_beta, 0.0, days * start)
            # Its beta can be negative, and so the variance. Then the term structure stands in.
            if len(path) and path[-1] > 0:
                variances.append(float(path[-1]) / days)
            else:
                variances.append(sum(self.model.volatility.expected(own[0], days)) / days)
        return own, tuple(variances)
