"""Every test of one track, as one flat row."""

from typing import Any

import numpy as np

from varstream.validation.backtests import exact
from varstream.validation.backtests.durations import between_failures
from varstream.validation.backtests.dynamic_quantile import dynamic_quantile
from varstream.validation.backtests.shortfall import shortfall_tests
from varstream.validation.basel import ZONES, limits
from varstream.validation.forecast_series import ForecastSeries
from varstream.validation.hits import Hits
from varstream.validation.periods import Period
from varstream.validation.simulation import Draws, Finding

Row = dict[str, Any]

TESTS = {
    "binomial": "Binomial",
    "kupiec": "Kupiec",
    "first_failure": "First failure",
    "independence": "Independence",
    "conditional": "Conditional coverage",
    "waits": "Waits alone",
    "between_failures": "Time between failures",
    "dynamic_quantile": "Dynamic quantile",
    "z1": "ES Z1",
    "z2": "ES Z2",
}
"""Each gives the fields `<name>`, `<name>_p` and `<name>_finite_p`."""


def subject(track: ForecastSeries, period: Period) -> Row:
    return {
        "instrument": track.history.instrument,
        "period": period.name,
        "horizon": track.horizon,
        "confidence": track.confidence,
        "model": track.model,
    }


def score(whole: ForecastSeries, period: Period) -> Row:
    """The period must hold a scored day. Over several days, tests see no overlapping windows."""
    inside = whole.inside(period)
    overlapping = whole.only(inside)
    track = overlapping.apart()
    days, exceptions = len(track), int(track.hits.sum())
    row = subject(track, period) | {
        "days": days,
        "exceptions": exceptions,
        "hit_rate": exceptions / days,
        "overlapping_hit_rate": float(overlapping.hits.mean()),
        "traffic_light": exact.traffic_light(days, exceptions, track.confidence),
        "zone": None,
        "days_in_zone": None,
    }
    if track.horizon == 1:
        counts = whole.rolling_exceptions()[inside]
        zones = np.searchsorted(limits(track.confidence), counts, "right")
        row["zone"] = ZONES[zones[-1]]
        row["days_in_zone"] = {name: int((zones == n).sum()) for n, name in enumerate(ZONES)}
    for name, finding in zip(TESTS, _findings(track), strict=True):
        fields = name, f"{name}_p", f"{name}_finite_p"
        row |= zip(fields, finding or (None, None, None), strict=True)
    return row | {"side": track.side}


def _findings(track: ForecastSeries) -> list[Finding | None]:
    hits, confidence = track.hits, track.confidence
    packed, draws = Hits.of(hits.tolist()), Draws(hits, 1 - confidence)
    kupiec, independence, conditional = exact.likelihood_ratios(packed, confidence)
    has_es = bool((track.es > 0).all())
    return [
        exact.binomial(packed.days, packed.exceptions, confidence),
        kupiec,
        exact.first_failure(hits, confidence),
        independence,
        conditional,
        *between_failures(hits, confidence, draws),
        dynamic_quantile(hits, track.var, draws),
        *(shortfall_tests(track.realized, track.var, track.es, draws) if has_es else (None, None)),
    ]
