"""The tests and rankings of many tracks, over periods."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain, groupby

import numpy as np

from varstream.errors import UserError
from varstream.models.cores import map_on_cores
from varstream.validation.backtests.all_tests import Row, score
from varstream.validation.comparison.ranking import rank
from varstream.validation.forecast_series import ForecastSeries
from varstream.validation.periods import WHOLE, Period
from varstream.validation.simulation import Flags

SWEEP = tuple(percent / 100 for percent in range(90, 100))


def _contest(track: ForecastSeries) -> tuple[str, bool, int, float]:
    return track.history.instrument, track.short, track.horizon, -track.confidence


class Assessment:
    """Rows come by period, instrument, side, horizon and falling confidence."""

    def __init__(self, tracks: Iterable[ForecastSeries], periods: Sequence[Period]) -> None:
        self.tracks = sorted(filter(len, tracks), key=lambda each: (_contest(each), each.model))
        self.periods = periods
        self.scores: list[Row] = []
        self.ranking: list[Row] = []
        for period in periods if self.tracks else ():
            self._check(period)
            present = [each for each in self.tracks if each.inside(period).any()]
            contests = [list(rivals) for _, rivals in groupby(present, _contest)]
            self.scores += map_on_cores(partial(score, period=period), present)
            self.ranking += chain(*map_on_cores(partial(rank, period=period), contests))

    def summary(self) -> dict[str, list[Row]]:
        return {"scores": self.scores, "ranking": self.ranking}

    def exceptions(self) -> list[Row]:
        """Return every hit in any of the periods, by the day on which its window ends."""
        rows: list[Row] = []
        for track in self.tracks:
            hit = track.only(track.hits & self.covered(track))
            days = hit.days.astype(str) if hit.days.dtype.kind == "M" else hit.days
            rows += [
                {
                    "instrument": track.history.instrument,
                    "horizon": track.horizon,
                    "confidence": track.confidence,
                    "model": track.model,
                    "date": day,
                    "realized": -realized if track.short else realized,
                    "var": var,
                    "side": track.side,
                }
                for day, realized, var in zip(
                    days.tolist(), hit.realized.tolist(), hit.var.tolist(), strict=True
                )
            ]
        return rows

    def covered(self, track: ForecastSeries) -> Flags:
        return np.asarray(np.any([track.inside(period) for period in self.periods], axis=0))

    def _check(self, period: Period) -> None:
        if period != WHOLE and any(each.days.dtype.kind != "M" for each in self.tracks):
            raise UserError(f"the period {period.name} needs dates; give them, or leave it out")
        if not any(each.inside(period).any() for each in self.tracks):
            first = min(each.days[0] for each in self.tracks)
            last = max(each.days[-1] for each in self.tracks)
            raise UserError(
                f"no scored day lies in the period {period.name}; "
                f"choose one between {first} and {last}"
            )
