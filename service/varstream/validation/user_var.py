"""Converting a user's own VaR to this package's conventions, with notes on what was assumed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varstream.errors import UserError
from varstream.models.arrays import Floats
from varstream.validation.forecast_series import ForecastSeries, History, pair
from varstream.validation.input_warnings import input_warnings

WARNING = "warning: "
"""The prefix of a note that the report shows next to the verdict."""

_LEAST_SHARE_OF_ONE_SIGN = 0.9
"""The sign convention is inferred only if this share of the nonzero values have the same sign."""


class VarColumn(NamedTuple):
    """One model's forecasts. Each array has a value, or NaN, for each row of the history."""

    model: str
    confidence: float
    var: Floats
    es: Floats | None = None
    volatility: Floats | None = None


def own_tracks(
    history: History, columns: Sequence[VarColumn], horizon: int, sign: str | None, lag: int
) -> tuple[list[ForecastSeries], list[str]]:
    """Pair each VaR column with the P&L. Return the series, and notes and warnings for the user.

    `lag` is the number of rows by which a VaR comes before the first P&L that it covers. `sign`
    says whether the user writes a loss as "positive" or "negative"; None infers it.
    """
    tracks, notes = [], []
    for model, confidence, var, es, volatility in columns:
        name = f"{history.instrument}, {model}"
        factor = _sign_factor(name, var, sign)
        if es is not None:
            es = _shifted(es * _sign_factor(f"the ES of {name}", es, sign), lag)
        if volatility is not None:
            volatility = _shifted(volatility, lag)
        var = _shifted(var * factor, lag)
        track = pair(history, model, confidence, horizon, var, es, volatility)
        if not len(track):
            notes.append(f"{WARNING}{name} has no VaR with a P&L to pair, and is left out")
            continue
        tracks.append(track)
        end = int(track.ends[0])
        span = " to ".join(dict.fromkeys(map(str, history.days[[end - horizon + 1, end]])))
        row = history.days[end - horizon + 1 - lag]
        is_dated = history.days.dtype.kind == "M"
        where, span = (f"the row of {row}", span) if is_dated else (f"row {row}", f"row {span}")
        notes.append(
            f"{name}: {horizon}-day VaR at {100 * confidence:g}%, "
            f"{'positive' if factor > 0 else 'negative'} for a loss; the VaR in "
            f"{where} is paired with the P&L of {span}, and so on"
        )
        notes += [f"{WARNING}{name} {warning}" for warning in input_warnings(track, var, lag)]
    if not tracks:
        raise UserError(
            f"{history.instrument} has no VaR with a P&L to pair; check the columns and the lag"
        )
    return tracks, notes


def _sign_factor(name: str, values: Floats, sign: str | None) -> float:
    """Return 1 or -1, whichever makes the values positive for a loss."""
    if sign is None:
        above, below = int((values > 0).sum()), int((values < 0).sum())
        if max(above, below) < _LEAST_SHARE_OF_ONE_SIGN * (above + below):
            raise UserError(
                f"{name} has {above:,} positive and {below:,} negative values; "
                "say how it writes a loss, with --sign positive or --sign negative"
            )
        sign = "positive" if above >= below else "negative"
    return 1.0 if sign == "positive" else -1.0


def _shifted(values: Floats, rows: int) -> Floats:
    """Move the values down by `rows`, filling the start with NaN."""
    return np.append(np.full(rows, np.nan), values)[: len(values)]
