"""Dynamic conditional correlation (Engle, 2002), on each member's own GARCH(1,1).

Q(t) = (1 - alpha - beta) S + alpha z(t-1) z(t-1)' + beta Q(t-1), for shocks z with mean outer
product S. The correlations are those of Q. alpha and beta maximise the composite likelihood of
neighbouring pairs (Pakel, Shephard, Sheppard and Engle, 2021), which is linear in the members.
An absent member's shock is zero, so Q stays positive semi-definite.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from varstream.models.arrays import Floats, mean_square
from varstream.models.filtered.model import Filtered
from varstream.models.fitting.estimate import Estimate, FitError
from varstream.models.fitting.optimize import Space, search
from varstream.models.jit.decorators import compiled
from varstream.models.multivariate.base import CovarianceModel, own_returns, standard_errors
from varstream.models.multivariate.ewma_covariance import Indices, add_outer, packed_zeros, rescaled
from varstream.models.settings import MOST_RETURNS, ForecastSpec
from varstream.models.tails.normal import Normal
from varstream.models.volatility.base import standardized
from varstream.models.volatility.ewma import DAILY_DECAY
from varstream.models.volatility.garch.model import Garch

_GARCH = Garch()
_MEMBER = Filtered(ForecastSpec().over(MOST_RETURNS), _GARCH, Normal())
_UNFITTED = 0.0, 1 - DAILY_DECAY, DAILY_DECAY  # EWMA, for a member that is too young or too still
_MOST_PERSISTENCE = 0.9999
_MOST_CORRELATION = 1 - 1e-9  # of a pair that moves as one


class Dcc(CovarianceModel):
    def __init__(self, window: Floats) -> None:
        days, size = window.shape
        self._garch, self._variances = np.tile(_UNFITTED, (size, 1)), np.zeros(size)
        self._shocks = np.zeros((size, days))
        for member in range(size):
            if len(returns := own_returns(window, member)):
                self._fit_member(member, returns, ~np.isnan(window[:, member]))
        self._moving = self._shocks[self._shocks.any(axis=1)]
        if len(self._moving) < 2:
            raise FitError("it needs two members that move")
        self.alpha, self.beta = self._search()
        rows = np.ascontiguousarray(self._shocks.T)
        self._target = packed_zeros(size)
        for shocks in rows:
            add_outer(self._target, shocks, 1.0, 1 / days)
        # Q - S is linear in the outer products, so S is added only when a matrix is asked for.
        self._recent, self._weight = packed_zeros(size), 0.0
        for shocks in rows:
            self._add(shocks)

    def _fit_member(self, member: int, returns: Floats, present: Any) -> None:
        with suppress(FitError):
            self._garch[member] = _MEMBER.fit_parameters(returns)[1].volatility
        variances = _GARCH.variances(self._garch[member], returns)
        self._variances[member] = variances[-1]
        self._shocks[member, present] = standardized(returns, variances)

    def _search(self) -> tuple[float, float]:
        def objective(at: Floats) -> tuple[float, Floats, Floats]:
            persistence, share = at
            value, scores = _composite(self._moving, persistence * share, persistence * (1 - share))
            scores = scores @ np.array([[share, persistence], [1 - share, -persistence]])
            count = len(scores) * (len(self._moving) - 1)
            information = scores.T @ scores / count + 1e-9 * np.eye(2)
            return -value / count, -scores.sum(axis=0) / count, information

        starts = [[0.97, 0.03], [0.8, 0.1]]
        space = Space(["persistence", "share"], [0, 0], [_MOST_PERSISTENCE, 1], starts)
        persistence, share = search(objective, space).tolist()
        return persistence * share, persistence * (1 - share)

    def _add(self, shocks: Floats) -> None:
        add_outer(self._recent, shocks, self.beta, self.alpha)
        self._weight = self.beta * self._weight + self.alpha

    def update(self, returns: Floats) -> None:
        present, (omega, alpha, beta) = ~np.isnan(returns), self._garch.T
        self._add(np.where(present, standardized(returns, self._variances), 0.0))
        following = omega + alpha * returns * returns + beta * self._variances
        self._variances = np.where(present, following, self._variances)

    def matrix(self, members: Indices) -> Floats:
        return rescaled((1 - self._weight) * self._target + self._recent, self._variances, members)

    def estimate(self, names: list[str], window: Floats) -> Estimate:
        """The likelihood is the members' own plus the composite one: for two, the full one."""
        value, scores = _composite(self._moving, self.alpha, self.beta)
        step = 1e-6
        slopes = [
            _composite(self._moving, self.alpha + along, self.beta + step - along)[1].sum(axis=0)
            for along in (step, 0)
        ]
        bend = np.linalg.pinv((np.array(slopes) - scores.sum(axis=0)) / step)
        errors = standard_errors(np.asarray(np.linalg.pinv(bend @ scores.T @ scores @ bend.T)))
        parameters = {"alpha": self.alpha, "beta": self.beta}
        at_bound = min(parameters.values()) < 1e-8 or self.alpha + self.beta >= _MOST_PERSISTENCE
        found = dict(zip(parameters, [None, None] if at_bound else errors, strict=True))
        for member, name in enumerate(names):
            own = _MEMBER.estimate(own_returns(window, member))
            parameters |= {f"{key}[{name}]": each for key, each in own.parameters.items()}
            found |= {f"{key}[{name}]": each for key, each in own.standard_errors.items()}
            value += own.log_likelihood
        return Estimate(parameters, found, value, len(window))


def _composite(shocks: Floats, alpha: float, beta: float) -> tuple[float, Floats]:
    """Return the pairs' log-likelihood over that of no correlation, and its slopes on each day."""
    squares = np.array([mean_square(row) for row in shocks])
    products = (shocks[:-1] * shocks[1:]).mean(axis=1)
    return _pairs(shocks, squares, products, alpha, beta)


@compiled
def _pairs(
    shocks: Floats, squares: Floats, products: Floats, alpha: float, beta: float
) -> tuple[float, Floats]:
    total, scores = 0.0, np.zeros((shocks.shape[1], 2))
    target, latest, moments = np.empty(3), np.empty(3), np.empty((3, 3))  # and both slopes
    for pair in range(len(products)):
        target[0], target[1], target[2] = squares[pair], squares[pair + 1], products[pair]
        for cell in range(3):
            moments[0, cell], moments[1, cell], moments[2, cell] = target[cell], 0.0, 0.0
        for day in range(shocks.shape[1]):
            left, right = shocks[pair, day], shocks[pair + 1, day]
            latest[0], latest[1], latest[2] = left * left, right * right, left * right
            root = math.sqrt(moments[0, 0] * moments[0, 1])
            rho = moments[0, 2] / root if root > 0 else 1.0
            if left != 0 and right != 0 and abs(rho) < _MOST_CORRELATION:
                rest, both = 1 - rho * rho, latest[0] + latest[1]
                distance = (both - 2 * rho * latest[2]) / rest
                total -= (math.log(rest) + distance - both) / 2
                slope = (rho + latest[2] - rho * distance) / rest
                for which in range(2):
                    own = moments[1 + which]
                    spread = own[0] / moments[0, 0] + own[1] / moments[0, 1]
                    scores[day, which] += slope * (own[2] / root - rho * spread / 2)
            for cell in range(3):
                news, old = latest[cell] - target[cell], moments[0, cell] - target[cell]
                moments[0, cell] = target[cell] + alpha * news + beta * old
                moments[1, cell] = news + beta * moments[1, cell]
                moments[2, cell] = old + beta * moments[2, cell]
    return total, scores
