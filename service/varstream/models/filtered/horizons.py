"""Rules for several days that need more than a model's own state.

Each wraps a model that scales by the square root of time, and changes its longer forecasts. The
state is the model's, followed by the rule's.
"""

import math

import numpy as np

from varstream.models.arrays import Floats, Indices, Table, mean_square, recur, side_by_side
from varstream.models.filtered.model import HAS_FORECAST, Filtered
from varstream.models.jit.decorators import kernel
from varstream.models.model import ES, MEAN, VAR, Model, Observations, Risk
from varstream.models.tails.empirical import Empirical
from varstream.models.tails.pareto import hill
from varstream.models.volatility.base import effective_days
from varstream.models.volatility.ewma import MONTH, MONTHLY_DECAY, Ewma


class Rule(Model):
    def __init__(self, model: Model, own_width: int) -> None:
        super().__init__(model.spec)
        self.model, self.width = model, model.width + own_width
        self.of_model, self.of_rule = side_by_side([model.width, own_width])
        self.fitted, self.warm_up, self.lookback = model.fitted, model.warm_up, model.lookback

    @property
    def first_forecast(self) -> int:
        return self.model.first_forecast

    def advance(self, states: Table, new: Observations) -> None:
        self.model.advance(states[:, self.of_model], new)

    def _fit_model(self, state: Floats | None, returns: Floats) -> Floats:
        return self.model.fit(None if state is None else state[self.of_model], returns)


class AlphaRoot(Rule):
    """VaR and ES grow as horizon^(1 / alpha), for the tail index alpha of the window's losses.

    Danielsson and de Vries (1997). The rule's state is 1 / alpha - 1 / 2: zero until it has a tail.
    """

    def __init__(self, model: Model, fraction: float) -> None:
        super().__init__(model, own_width=1)
        self.fitted, self._fraction = True, fraction

    def write_risk(self, states: Table, risk: Risk) -> None:
        self.model.write_risk(states[:, self.of_model], risk)
        _stretch_tails(states[:, -1], np.array(self.spec.horizons), risk)

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        tail = hill(Empirical(returns[-self.spec.calibration.window :]), self._fraction)
        return np.append(self._fit_model(state, returns), tail.shape - 0.5 if tail else 0.0)


@kernel
def _stretch_tails(exponents: Floats, horizons: Indices, risk: Risk) -> None:
    """Move VaR and ES away from the mean. The variance still grows with time."""
    for state, level, index in np.ndindex(risk.shape[:3]):
        figures, factor = risk[state, level, index], float(horizons[index]) ** exponents[state]
        for figure in (VAR, ES):
            figures[figure] = (figures[figure] + figures[MEAN]) * factor - figures[MEAN]


class _DailyVariance(Rule):
    """A rule that has a variance for the mean day of a horizon, in place of the next day's."""

    model: Filtered

    def _forecast_with(self, states: Table, variances: Floats) -> Risk:
        restated = states[:, self.of_model].copy()
        restated[:, self.model.of_volatility.start] = variances
        return self.model.forecast(restated)


class RiskMetricsMonth(_DailyVariance):
    """From 25 days on, the variance is that of an EWMA with decay 0.97 (RiskMetrics, table 5.9)."""

    def __init__(self, model: Filtered) -> None:
        super().__init__(model, own_width=1)
        self._monthly = Ewma(decay=MONTHLY_DECAY)
        self.warm_up = max(self.warm_up, effective_days(MONTHLY_DECAY))

    def advance(self, states: Table, new: Observations) -> None:
        super().advance(states, new)
        self._monthly.advance(states[:, self.of_rule], new)

    def write_risk(self, states: Table, risk: Risk) -> None:
        self.model.write_risk(states[:, self.of_model], risk)
        long = np.array(self.spec.horizons) >= MONTH
        risk[:, :, long] = self._forecast_with(states, states[:, -1])[:, :, long]

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        variance = mean_square(returns) if state is None else state[-1]
        return np.append(self._fit_model(state, returns), variance)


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

    The rule's state is the mean day's variance for each horizon beyond one day. A close costs O(n).
    """

    def __init__(self, model: Filtered) -> None:
        super().__init__(model, own_width=len(model.spec.horizons) - 1)

    def advance(self, states: Table, new: Observations) -> None:
        super().advance(states, new)
        for row in new.rows[states[new.rows, HAS_FORECAST] > 0]:
            states[row, self.of_rule] = self._aggregate(states[row], new.history(row))

    def write_risk(self, states: Table, risk: Risk) -> None:
        self.model.write_risk(states[:, self.of_model], risk)
        for index, variances in enumerate(states[:, self.of_rule].T, 1):
            risk[:, :, index] = self._forecast_with(states, variances)[:, :, index]

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        fitted = self._fit_model(state, returns)
        return np.append(fitted, self._aggregate(fitted, returns))

    def _aggregate(self, state: Floats, returns: Floats) -> list[float]:
        residuals, garch = self.model.residuals(state, returns), state[self.model.of_volatility]
        _, _, omega, alpha, _, beta, *_ = garch.tolist()
        start = mean_square(residuals)
        kurtosis = mean_square(np.square(residuals) / start) if start else 3.0
        variances = []
        for days in self.spec.horizons[1:]:
            sums = residuals[len(residuals) % days :].reshape(-1, days).sum(axis=1)
            new_omega, new_alpha, new_beta = drost_nijman(omega, alpha, beta, kurtosis, days)
            path = recur(new_omega + new_alpha * sums * sums, new_beta, 0.0, days * start)
            # Its beta can be negative, and so the variance. Then the term structure stands in.
            if len(path) and path[-1] > 0:
                variances.append(float(path[-1]) / days)
            else:
                expected = self.model.volatility.expected(garch[np.newaxis], days, np.array([0.5]))
                variances.append(float(expected.mean()))
        return variances
