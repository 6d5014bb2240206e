"""Models ranked over many instruments, each on the days that all of them forecast."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.fitting.quantile_regression import check_loss
from varstream.models.model import Model
from varstream.reports.number_formats import level, percent
from varstream.reports.terminal.style import show
from varstream.validation.backtests.coverage import coverage
from varstream.validation.basel import WINDOW, limits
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

    def __init__(self, models: Mapping[str, Model], confidence: float, skip: int) -> None:
        self._models, self._confidence, self._skip = models, confidence, skip
        self._scores: dict[str, list[_Score]] = {name: [] for name in models}

    def add(self, returns: Floats) -> bool:
        """Score one instrument, and return whether it had a day to score."""
        made = {name: _forecasts(model, returns) for name, model in self._models.items()}
        days = np.isnan(list(made.values())).sum(axis=0) == 0
        days[: self._skip] = False
        scored = returns[days]
        yardstick = len(scored) and check_loss(scored, made[YARDSTICK][days], self._confidence)
        if not yardstick:
            return False
        for name, var in made.items():
            self._scores[name].append(self._score(scored, var[days], yardstick))
        return True

    def rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        for name, scores in self._scores.items():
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
                }
            )
        return sorted(rows, key=lambda row: row["check_loss"])

    def show(self) -> None:
        rows = self.rows()
        columns = ["model", ">hit rate", ">days red", ">days green", ">check loss", ">passing"]
        cells = [
            [
                *(row["model"], *(percent(row[key]) for key in ("hit_rate", "red", "green"))),
                *(f"{row['check_loss']:.3f}", f"{row['passing']} of {row['instruments']}"),
            ]
            for row in rows
        ]
        show(f"One-day VaR at {level(self._confidence)}, {rows[0]['days']:,} days", columns, cells)

    def _score(self, returns: Floats, var: Floats, yardstick: float) -> _Score:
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
            relative_loss=check_loss(returns, var, self._confidence) / yardstick,
            passes=tests.conditional.p_value >= _SIZE,
        )


def _forecasts(model: Model, returns: Floats) -> Floats:
    """Return the VaR that was made for each day, or NaN where none was ready."""
    var = np.full(len(returns), np.nan)
    for day, state in enumerate(model.walk(returns[:-1]), 1):
        if day >= model.warm_up and (forecast := model.forecast(state, 1)):
            var[day] = forecast.var[0]
    return var
