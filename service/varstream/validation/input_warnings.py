"""Warnings that a user's own VaR may have been misread, as with a wrong unit, sign or lag.

Each warning continues a sentence that starts with the model's name.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varstream.models.arrays import Floats
from varstream.validation.forecast_series import ForecastSeries

_LONGEST_CLOSURE = np.timedelta64(11, "D")  # from close to close, as over a Golden Week


def input_warnings(track: ForecastSeries, var: Floats, lag: int) -> Iterator[str]:
    """Yield the warnings for one model. `var` has a VaR, or NaN, for each row of the history."""
    size, usual = np.abs(track.realized), float(np.median(np.abs(track.var)))
    if size.mean() > 5 * usual or usual > 30 * size.mean():
        yield f"is about {usual:.3g} beside a P&L of about {size.mean():.3g}; check their units"
    if (gains := track.var <= 0).any():
        yield (
            f"is zero or has the sign of a gain on {_describe_days(track.days[gains])}, "
            "where any loss is an exception; check the sign, and leave a missing VaR empty"
        )
    yield from _missing_day_warnings(track, var, lag)
    if (track.es < track.var).any():
        yield "has an ES below its VaR; check the columns"
    for name, values, skipped in (
        ("ES", track.es, "Z1, Z2 and the joint loss"),
        ("volatility", track.volatility, "QLIKE and the regression"),
    ):
        if not np.isnan(values).all() and (invalid := ~(values > 0)).any():
            yield (
                f"has no {name} above zero on {_describe_days(track.days[invalid])}, so {skipped} "
                "are left out of any period with such a day"
            )
    if not lag and track.horizon == 1 and _has_look_ahead(size, track.var):
        yield (
            "rises with the P&L of its own row, so it seems made at that close; if so, give --lag 1"
        )


def _missing_day_warnings(track: ForecastSeries, var: Floats, lag: int) -> Iterator[str]:
    """Warn of days without a VaR or a P&L, and of long gaps, since they could hide exceptions.

    The warm-up before the first VaR, and a VaR after the last P&L, are not reported.
    """
    last = np.flatnonzero(~np.isnan(track.history.returns))[-1]
    span = slice(np.isnan(var).argmin(), last + 1)
    days, no_pnl = track.history.days[span], np.isnan(track.history.returns[span])
    no_var = np.isnan(var[span])
    no_var[len(days) - track.horizon + 1 :] = False  # no window starts so late
    for rows, lack in (
        (no_var & ~no_pnl, "a P&L but no VaR"),
        (no_pnl & ~no_var, "a VaR but no P&L"),
    ):
        if rows.any():
            yield f"has {lack} on {_describe_days(days[rows])}; no test counts such a day"
    crosses_rows = lag or track.horizon > 1
    if crosses_rows and days.dtype.kind == "M" and len(steps := np.diff(days)):
        at = steps.argmax()
        if steps[at] > max(_LONGEST_CLOSURE, 3 * np.median(steps)):
            yield f"has no row between {days[at]} and {days[at + 1]}, and is paired across that gap"


def _describe_days(days: NDArray[Any]) -> str:
    first = days[0] if days.dtype.kind == "M" else f"row {days[0]}"
    return f"1 day ({first})" if len(days) == 1 else f"{len(days):,} days (first {first})"


def _has_look_ahead(size: Floats, var: Floats) -> bool:
    """Whether the VaR seems to have been computed with its own row's P&L already known.

    A true forecast reacts to the previous day's move. So it is suspect if changes in the VaR
    correlate much more with `size`, the absolute P&L, of the same row than of the row before.
    """
    if len(var) < 50 or not (var > 0).all():
        return False
    changes, moves = np.diff(np.log(var)), np.minimum(size[1:] / var[:-1], 3)
    if min(changes[1:].std(), moves[1:].std(), moves[:-1].std()) < 1e-12:
        return False
    own, before = (np.corrcoef(changes[1:], each)[0, 1] for each in (moves[1:], moves[:-1]))
    return bool(own > max(before, 0) + 0.3)
