"""The open day as a message."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from varstream.messages.fields import OWN_SOURCE
from varstream.models.arrays import Floats
from varstream.models.feed_quality import STANDING, problem_names
from varstream.models.model_set import NewReturns
from varstream.models.ranges import usable_range
from varstream.stages.core.records import encode, iso, side_field
from varstream.stages.forecaster.alerts import BreachCheck, prepare_checks, widest_range_after
from varstream.stages.forecaster.intraday.bars import Bars
from varstream.stages.forecaster.intraday.totals import range_of, return_and_volatility
from varstream.stages.forecaster.model_states import ModelStates
from varstream.stages.forecaster.resolved_config import ResolvedConfig


class OpenDay(NamedTuple):
    """What a message is made from. With no bars, it says that the day has none any more."""

    instrument: str
    revision: int
    sequence: int
    bars: Bars
    extremes: bytes | bytearray
    check: BreachCheck
    states: ModelStates


def encode_open_days(days: Sequence[OpenDay], resolved: ResolvedConfig) -> list[bytes]:
    """`next_var` is what the models would give if the day closed now, with no fit."""
    prepare_checks((day.check for day in days), resolved)
    so_far = [return_and_volatility(day.bars.totals, day.check.opening) for day in days]
    befores = [day.check.before for day in days]
    returns = np.nan_to_num([realized for realized, _ in so_far])
    ranges = np.zeros(len(days))
    if resolved.models.reads_ranges:
        ranges[:] = [_range_so_far(*each) for each in zip(days, returns.tolist(), strict=True)]
    new = NewReturns(
        states=[each.state for each in befores],
        observations=np.array([each.observations for each in befores]),
        counts=np.ones(len(days), np.int64),
        returns=returns,
        ranges=ranges,
        history=lambda n, _: np.append(_returns_before(days[n]), returns[n]),
    )
    states, _ = resolved.models.advance(new, fit=False)
    next_vars = resolved.one_day_var(states[1::2]).reshape(len(days), -1).tolist()
    return [
        encode(_message(day, *figures, row))
        for day, figures, row in zip(days, so_far, next_vars, strict=True)
    ]


def _returns_before(day: OpenDay) -> Floats:
    stored = day.states.history.modelled(day.check.config.window - 1)
    return stored.through(day.check.before.closes)


def _range_so_far(day: OpenDay, realized: float) -> float:
    widest = widest_range_after(day.check.before, realized, day.check.config)
    return usable_range(range_of(day.extremes), widest)


def _message(
    day: OpenDay, realized: float, volatility: float, next_vars: list[float]
) -> dict[str, Any]:
    bars, date = day.bars, iso(day.bars.day)
    has_return = bars.count and not math.isnan(realized)
    rows = [
        {
            "model": row.model,
            "confidence": row.confidence,
            **side_field(row.short),
            "ready": row.ready,
            "var": row.var,
            "breached": row.is_hit(realized),
            "next_var": next_vars[row.column],
        }
        for row in (day.check.vars if has_return else ())
    ]
    problems = day.check.before.findings[STANDING]
    return {
        "id": f"{OWN_SOURCE}/{day.instrument}/{date}/{day.revision}/{day.sequence}",
        "source": OWN_SOURCE,
        "instrument": day.instrument,
        "date": date,
        "time": dt.datetime.fromtimestamp(bars.time, dt.UTC) if bars.count else None,
        "revision": day.revision,
        "sequence": day.sequence,
        "unit": day.check.config.unit,
        "bars": bars.count,
        "realized": realized if has_return else None,
        "realized_volatility": volatility if has_return else None,
        "risk": rows,
    } | ({"data_quality": problem_names(problems)} if problems else {})
