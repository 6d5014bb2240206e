"""Models ranked over many instruments, each on the days that all of them forecast."""

from collections.abc import Sequence
from functools import reduce
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.quantile_regression import check_loss
from varstream.validation.backtests.coverage import coverage
from varstream.validation.basel import WINDOW, limits
from varstream.validation.forecast_series import ForecastSeries
from varstream.validation.hits import Hits

YARDSTICK = "ewma-normal"
_SIZE = 0.05


class _Score(NamedTuple):
    days: int
    exceptions: int
    windows: int
    red: int
    green: int
    relative_loss: float
    passes: bool


class League:
    """The models forecast one day at one confidence, and `YARDSTICK` is among them."""

    def __init__(self, confidence: float, skip: int) -> None:
        self._confidence, self._skip = confidence, skip
        self._scores: dict[tuple[str, str], list[_Score]] = {}

    def add(self, forecasts: Sequence[ForecastSeries]) -> bool:
        """Score one instrument's series, one a model, and return whether it had a day to score."""
        if not forecasts:
            return False
        days = reduce(np.intersect1d, [each.ends[each.ends >= self._skip] for each in forecasts])
        var = {each.model: each.var[np.isin(each.ends, days)] for each in forecasts}
        returns = forecasts[0].history.returns[days]
        if not (len(days) and check_loss(returns, var[YARDSTICK], self._confidence)):
            return False
        for each in forecasts:
            own = -returns if each.short else returns  # the yardstick's VaR is that of either side
            score = self._score(own, var[each.model], var[YARDSTICK])
            self._scores.setdefault((each.model, each.side), []).append(score)
        return True

    def rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        for (name, side), scores in self._scores.items():
            days, exceptions, windows, red, green, losses, passes = zip(*scores, strict=True)
            rows.append(
                {
                    "model": name,
                    "days": sum(days),
                    "hit_rate": sum(exceptions) / sum(days),
                    "red": sum(red) / sum(windows) if any(windows) else None,
                    "green": sum(green) / sum(windows) if any(windows) else None,
                    "check_loss": fmean(losses),
                    "passing": sum(passes),
                    "instruments": len(scores),
                    "side": side,
                }
            )
        return sorted(rows, key=lambda row: (row["side"], row["check_loss"]))

    def _score(self, returns: Floats, var: Floats, yardstick: Floats) -> _Score:
        loss, yardstick_loss = (check_loss(returns, v, self._confidence) for v in (var, yardstick))
        hit = returns < -var
        hits, (yellow, red) = Hits.of(hit.tolist()), limits(self._confidence)
        tests = coverage(hits.days, hits.exceptions, hits.transitions, self._confidence)
        so_far = np.append(0, hit.cumsum())
        counts = so_far[WINDOW:] - so_far[:-WINDOW]
        return _Score(
            days=hits.days,
            exceptions=hits.exceptions,
            windows=len(counts),
            red=int((counts >= red).sum()),
            green=int((counts < yellow).sum()),
            relative_loss=loss / yardstick_loss,
            passes=tests.conditional.p_value >= _SIZE,
        )
