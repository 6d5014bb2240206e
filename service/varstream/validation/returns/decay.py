"""The EWMA decay that forecasts best (González-Rivera, Lee and Yoldas, 2007)."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varstream.errors import UserError
from varstream.models.arrays import Floats
from varstream.models.fitting.quantile_regression import check_losses
from varstream.models.multivariate.ewma_variants import pool
from varstream.models.tails.normal import Normal
from varstream.models.tails.skewed_t import SkewedT
from varstream.models.volatility.base import effective_days
from varstream.models.volatility.ewma import DAILY_DECAY, smoothed
from varstream.models.volatility.fitted_ewma import GRID, squared_losses

Loss = Literal["squared", "check"]
TailName = Literal["normal", "t"]

# The paper's set-up. Lengths are numbers of returns.
_WARM_UP = 500
_ROLLING_WARM_UP = 250
_FORECASTS = 1000
# This is just above the paper's longest estimation window. It caps the cost on long histories.
_LONGEST_WINDOW = 1520
_DEGREES_OF_FREEDOM = 6.0

_FEWEST_RETURNS = 100


class Target(NamedTuple):
    """What the EWMA is to forecast. Over several days it is scaled by the square root of time."""

    tail: TailName = "normal"
    confidence: float = 0.99
    horizon: int = 1

    def losses(self, loss: Loss, realized: Floats, variances: Floats) -> Floats:
        """Return each day's loss, by the paper's equation 5 or 6. `variances` are for one day."""
        if loss == "squared":
            return squared_losses(realized, self.horizon * variances)
        distribution = Normal() if self.tail == "normal" else SkewedT(_DEGREES_OF_FREEDOM, 0.0)
        multiple = distribution.var(self.confidence) * math.sqrt(self.horizon)
        return np.asarray(check_losses(realized, multiple * np.sqrt(variances), self.confidence))


def optimal_decays(
    series: Mapping[str, Floats], loss: Loss, target: Target, out_of_sample: bool
) -> dict[str, Any]:
    """Return each instrument's best decay, and their mean weighted by the inverse of the error."""
    rows: list[dict[str, Any]] = []
    for name, returns in series.items():
        fewest = (4 * _ROLLING_WARM_UP if out_of_sample else _FEWEST_RETURNS) + 2 * (
            target.horizon - 1
        )
        if len(returns) < fewest:
            raise UserError(
                f"{name} has {len(returns):,} returns, and this needs {fewest:,}; "
                "give a longer history, or leave it out"
            )
        if not returns[len(returns) // 4 :].any():
            raise UserError(f"{name} does not move, so no decay is best; leave it out")
        decay, least = optimal_decay(returns, loss, target)
        l1, l2 = rolling_ratios(returns, target) if out_of_sample else (None, None)
        row = {"instrument": name, "decay": decay, "loss": least}
        rows.append(row | {"effective_days": effective_days(decay), "l1": l1, "l2": l2})
    errors = [math.sqrt(row["loss"]) if loss == "squared" else row["loss"] for row in rows]
    return {"series": rows, "pooled": pool([row["decay"] for row in rows], errors)}


def optimal_decay(returns: Floats, loss: Loss, target: Target) -> tuple[float, float]:
    """Return the best decay of the grid and its mean loss, over overlapping windows.

    The first 500 returns, or a quarter of a shorter history, only start the variance.
    """
    start = min(_WARM_UP, len(returns) // 4)
    realized, variances = _forecasts(returns, target.horizon)
    means = target.losses(loss, realized[start:], variances[:, start:]).mean(axis=1)
    return float(GRID[means.argmin()]), float(means.min())


def rolling_ratios(returns: Floats, target: Target) -> tuple[float | None, float | None]:
    """Return L1 and L2, equations 8 and 9. A ratio above 1 favours fitting by check loss.

    Both are ratios of out-of-sample check losses, with that of the decay fitted by check loss as
    the denominator. The numerator of L1 uses the fixed decay 0.94, and that of L2 the decay fitted
    by squared loss. The decays are refitted for each of the last 1,000 days.
    """
    horizon = target.horizon
    realized, variances = _forecasts(returns, horizon)
    first = len(returns) - min(_FORECASTS, len(returns) // 2)
    window = min(first, _LONGEST_WINDOW)
    start = min(_ROLLING_WARM_UP, window // 2)
    fading = GRID[:, np.newaxis] ** np.arange(start, window + 1)
    # Fit only on returns over the horizon that are complete by the day of the forecast.
    known = max(window - start - horizon + 1, 1)
    fixed = int(np.abs(GRID - DAILY_DECAY).argmin())
    chosen = []
    for day in range(first, len(realized)):
        oldest = day - window
        # Subtracting the decayed contribution of older returns gives the EWMA (equation 4) of the
        # window alone, without running the recursion again.
        in_window = (
            variances[:, oldest + start : day + 1] - fading * variances[:, oldest, np.newaxis]
        )
        np.maximum(in_window, 0, out=in_window)
        past = realized[oldest + start :][:known], in_window[:, :known]
        squared = target.losses("squared", *past).sum(axis=1).argmin()
        check = target.losses("check", *past).sum(axis=1).argmin()
        chosen.append(in_window[[fixed, squared, check], -1])
    usual, by_square, by_check = target.losses("check", realized[first:], np.array(chosen).T).sum(1)
    return (float(usual / by_check), float(by_square / by_check)) if by_check else (None, None)


def _forecasts(returns: Floats, horizon: int) -> tuple[Floats, Floats]:
    """Return the realized return over the horizon from each day, and the EWMA variances.

    The variances (equation 4) are one-day forecasts, with a row for each decay in GRID.
    """
    realized = sliding_window_view(returns, horizon).sum(axis=1)
    squares = np.append(0.0, np.square(returns))[: len(realized)]
    return realized, np.array([smoothed(squares, decay) for decay in GRID])
