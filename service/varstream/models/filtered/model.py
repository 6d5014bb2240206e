"""A mean, a volatility and a tail: VaR = q sqrt(h) - mean (Halbleib and Pohlmeier, 2012, 2.2)."""

import math

import numpy as np

from varstream.models.arrays import Floats, Indices, Table, side_by_side
from varstream.models.filtered.likelihood import Likelihood, Parameters
from varstream.models.fitting.estimate import Estimate
from varstream.models.jit.decorators import kernel
from varstream.models.mean import Mean
from varstream.models.model import ES, MEAN, VAR, VOLATILITY, Model, Observations, Risk
from varstream.models.settings import ForecastSpec
from varstream.models.tails.base import Distribution, Tail
from varstream.models.tails.skewed_t import SkewedT
from varstream.models.volatility.base import Volatility, standardized

HAS_FORECAST = 0
"""The first column of a state: 1 or 0."""
_NOTHING = np.empty(0)
_PEG = 20  # equal returns in a row


def _without_pegs(returns: Floats) -> Floats:
    """Leave out pegs and stale quotes. Their likelihood has no bound, and would rule the fit."""
    repeats = returns[1:] == returns[:-1]
    if np.count_nonzero(repeats) < _PEG - 1:
        return returns
    runs = np.append(0, (~repeats).cumsum())
    return np.asarray(returns[np.bincount(runs)[runs] < _PEG])


class Filtered(Model):
    """After its first column a state has three blocks, of which the first two may be empty.

    They are a fitted tail's multiples (see `_multiples`); a mean's mu, phi and the next day's
    expected return; and the volatility's own state.
    """

    def __init__(
        self,
        spec: ForecastSpec,
        volatility: Volatility,
        tail: Tail,
        mean: Mean = Mean.ZERO,
        term_structure: bool = True,
    ) -> None:
        super().__init__(spec)
        self.volatility, self.tail, self.mean = volatility, tail, mean
        self._term_structure, self._horizons = term_structure, np.array(spec.horizons)
        self._has_mean, self._days = mean is not Mean.ZERO, spec.horizons[-1]
        # A recursion that owes nothing to a fit runs from the first return, and on through fits.
        self._runs_alone = not (self._has_mean or volatility.fitted)
        self.fitted = tail.fitted or not self._runs_alone
        self.warm_up = volatility.warm_up
        self.lookback = max(self.lookback, volatility.memory + 1)
        tail_width = 2 * len(spec.confidences) + 1 if tail.fitted else 0
        widths = tail_width, 3 * self._has_mean, volatility.width(self._days)
        self.of_tail, self.of_mean, self.of_volatility = side_by_side(widths, first=1)
        self.width = self.of_volatility.stop
        if not tail.fitted:
            self._fixed_tail = np.array([self._multiples(tail.distribution(_NOTHING, _NOTHING))])

    def advance(self, states: Table, new: Observations) -> None:
        if not self.fitted:
            states[new.rows, HAS_FORECAST] = 1
        elif not self._runs_alone:
            new = new._replace(rows=new.rows[states[new.rows, HAS_FORECAST] > 0])
        if self._has_mean:
            new = self._advance_mean(states, new)
        self.volatility.advance(states[:, self.of_volatility], new)

    def write_risk(self, states: Table, risk: Risk) -> None:
        count, own = len(states), states[:, self.of_volatility]
        tails = states[:, self.of_tail] if self.tail.fitted else self._fixed_tail.repeat(count, 0)
        means = states[:, self.of_mean] if self._has_mean else np.zeros((count, 3))
        if self._term_structure:
            variances = self.volatility.expected(own, self._days, tails[:, -1])
        else:
            variances = own[:, :1].repeat(self._days, axis=1)
        _write_risk(states[:, HAS_FORECAST], tails, means, variances, self._horizons, risk)

    def fit(self, state: Floats | None, returns: Floats) -> Floats:
        window, found = self.fit_parameters(returns)
        residuals, new = self.mean.residuals(window, found.mean), np.empty(self.width)
        new[HAS_FORECAST] = 1
        if state is not None and self._runs_alone:
            new[self.of_volatility] = state[self.of_volatility]
        else:
            # What reads the history each day, or runs through fits, sees pegs too.
            whole = self.volatility.memory or self._runs_alone
            seen = self.mean.residuals(returns, found.mean) if whole else residuals
            new[self.of_volatility] = self.volatility.start(found.volatility, seen, self._days)
        if self.tail.fitted:
            shocks = standardized(residuals, self.volatility.variances(found.volatility, residuals))
            new[self.of_tail] = self._multiples(self.tail.distribution(found.tail, shocks))
        if self._has_mean:
            mu, phi = [*found.mean.tolist(), 0.0][:2]
            new[self.of_mean] = mu, phi, mu + phi * returns[-1]
        return new

    def fit_parameters(self, returns: Floats) -> tuple[Floats, Parameters]:
        """Return the estimation window, and the maximum-likelihood parameters on it."""
        window = returns[-self.spec.calibration.window :]
        if not self.fitted:
            return window, Parameters(_NOTHING, _NOTHING, _NOTHING)
        window = _without_pegs(window)
        return window, Likelihood(window, self.mean, self.volatility, self.tail).fit()

    def estimate(self, returns: Floats) -> Estimate:
        """Fit to all of `returns`, with the statistics that a validator asks for."""
        return Likelihood(returns, self.mean, self.volatility, self.tail).estimate()

    def residuals(self, state: Floats, returns: Floats) -> Floats:
        """Return the returns within the lookback, less the mean that the state has fitted."""
        return self.mean.residuals(returns[-self.lookback :], state[self.of_mean])

    def _advance_mean(self, states: Table, new: Observations) -> Observations:
        """Write each row's next expected return, and give the residuals in place of the returns."""
        (mu, phi, expected), rows = states[:, self.of_mean].T, new.rows
        expected[rows] = mu[rows] + phi[rows] * new.returns[rows]
        residuals = new.returns.copy()
        residuals[rows] -= expected[rows - 1]
        return new._replace(
            returns=residuals, history=lambda row: self.residuals(states[row], new.history(row))
        )

    def _multiples(self, distribution: Distribution) -> list[float]:
        """Return the VaRs and the ESs in volatilities, and the losses' share of the variance."""
        confidences = self.spec.confidences
        downside = distribution.downside() if isinstance(distribution, SkewedT) else 0.5
        return [*map(distribution.var, confidences), *map(distribution.es, confidences), downside]


@kernel
def _write_risk(
    has_forecast: Floats,
    tails: Table,
    means: Table,
    variances: Table,
    horizons: Indices,
    risk: Risk,
) -> None:
    """Add up the days' returns, r(t) = mu + phi r(t-1) + e(t), given each day's variance of e."""
    levels = risk.shape[1]
    for state in np.flatnonzero(has_forecast):
        mu, phi, day_mean = means[state]
        days, mean, variance, day_variance = 0, 0.0, 0.0, 0.0
        covariance = 0.0  # of the sum so far with its last day
        for index, horizon in enumerate(horizons):
            while days < horizon:
                day_variance = phi * phi * day_variance + variances[state, days]
                variance += day_variance + 2 * phi * covariance
                covariance = day_variance + phi * covariance
                days, mean, day_mean = days + 1, mean + day_mean, mu + phi * day_mean
            volatility = math.sqrt(variance)
            for level in range(levels):
                figures = risk[state, level, index]
                figures[VOLATILITY], figures[MEAN] = volatility, mean
                figures[VAR] = tails[state, level] * volatility - mean
                figures[ES] = tails[state, levels + level] * volatility - mean
