"""The weights of `multiscale`, from the pooled history of many series.

Every series counts twice: as a long position and as a short one. Its days are divided by its
`ewma-normal` check loss, so that a volatile series counts no more than a calm one.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varstream.models.arrays import Floats, Table
from varstream.models.fitting.estimate import FitError
from varstream.models.fitting.quantile_regression import check_loss, regress_through_origin
from varstream.models.multiscale import averages
from varstream.models.multiscale.model import CONFIDENCE, Multiscale, MultiscaleSettings
from varstream.models.settings import ForecastSpec
from varstream.models.volatility.ewma import DAILY_DECAY, smoothed

SKIPPED_DAYS = 250
"""Of each series, while its averages settle."""
FEWEST_DAYS = 2500
"""In all. With fewer, a weight would rest on a handful of exceptions."""
_HORIZON = 10
_ALL_RANGES = 0.99  # the share of recent days from which a day counts as one with ranges


class Series(NamedTuple):
    returns: Floats
    ranges: Floats
    """Beside each return, with 0 for none."""


class Training(NamedTuple):
    settings: MultiscaleSettings
    days: int
    range_days: int
    """If under `FEWEST_DAYS`, the `range_weights` are those that training started from."""


class _Days(NamedTuple):
    """Days of one side of many series. Each figure is a row, and each day a column."""

    states: Table
    leverage: Floats
    next_loss: Floats
    later_loss: Floats
    """Over `_HORIZON` days."""
    yardstick: Floats


def train(series: Sequence[Series], start: MultiscaleSettings) -> Training:
    """Raise `FitError` if there are too few days."""
    usable = [each for each in series if _yardstick(each.returns) > 0]
    days = sum(len(each.returns) - SKIPPED_DAYS - _HORIZON for each in usable)
    if days < FEWEST_DAYS:
        raise FitError(
            f"training needs {FEWEST_DAYS:,} days beyond each series' first {SKIPPED_DAYS}, "
            f"and there are {days:,}"
        )
    both = _both_sides(usable, start)
    has_ranges = averages.range_share(both.states) > _ALL_RANGES
    settings = start.model_copy(update={"weights": _one_day_weights(both, with_ranges=False)})
    if (range_days := int(has_ranges.sum()) // 2) >= FEWEST_DAYS:
        with_ranges = _Days(*(each[..., has_ranges] for each in both))
        found = _one_day_weights(with_ranges, with_ranges=True)
        settings = settings.model_copy(update={"range_weights": found})
    # A state's tail is measured against the one-day weights, so the states are made again.
    usual_excess = _usual_excess(_one_side(usable, settings), settings)
    settings = settings.model_copy(update={"usual_excess": usual_excess})
    later_weights = _later_weights(_both_sides(usable, settings), settings)
    return Training(settings.model_copy(update={"later_weights": later_weights}), days, range_days)


def _yardstick(returns: Floats) -> float:
    """Return the check loss of `ewma-normal`, or 0 for a series that is too short."""
    if len(returns) <= SKIPPED_DAYS + _HORIZON:
        return 0.0
    var = NormalDist().inv_cdf(CONFIDENCE) * np.sqrt(smoothed(returns * returns, DAILY_DECAY))
    return check_loss(returns[SKIPPED_DAYS:], var[SKIPPED_DAYS - 1 : -1], CONFIDENCE)


def _one_side(series: Sequence[Series], settings: MultiscaleSettings) -> _Days:
    model, parts = Multiscale(ForecastSpec(), settings), []
    for returns, ranges in series:
        states = model.states_after(returns, ranges)[SKIPPED_DAYS:-_HORIZON].T
        losses = sliding_window_view(-returns[SKIPPED_DAYS + 1 :], _HORIZON)
        leverage = averages.leverage(states, settings.leverage)
        yardstick = np.full(len(losses), _yardstick(returns))
        parts.append(_Days(states, leverage, losses[:, 0], losses.sum(axis=1), yardstick))
    return _joined(parts)


def _both_sides(series: Sequence[Series], settings: MultiscaleSettings) -> _Days:
    short = [Series(-returns, ranges) for returns, ranges in series]
    return _joined([_one_side(series, settings), _one_side(short, settings.mirrored())])


def _joined(parts: Sequence[_Days]) -> _Days:
    return _Days(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _one_day_weights(days: _Days, with_ranges: bool) -> tuple[float, ...]:
    terms = np.array(averages.one_day_terms(days.states, days.leverage, with_ranges))
    return _least_check_loss(days.next_loss / days.yardstick, terms / days.yardstick)


def _one_day_var(days: _Days, settings: MultiscaleSettings) -> Floats:
    weights = np.array(settings.weights), np.array(settings.range_weights)
    return np.asarray(averages.one_day_var(days.states, days.leverage, *weights))


def _usual_excess(long: _Days, settings: MultiscaleSettings) -> float:
    """Find by bisection the value at which long positions are hit on 1% of these days."""
    var, low, high = _one_day_var(long, settings), 1e-3, 0.05
    while high - low > 1e-6:
        middle = (low + high) / 2
        hit_rate = (long.next_loss > var * averages.scale(long.states, middle)).mean()
        low, high = (low, middle) if hit_rate > 1 - CONFIDENCE else (middle, high)
    return round(low, 5)


def _later_weights(days: _Days, settings: MultiscaleSettings) -> tuple[float, ...]:
    kept = averages.lasting_share(averages.RECENT_DECAY, _HORIZON)
    scale = math.sqrt(_HORIZON) * averages.scale(days.states, settings.usual_excess)
    unexplained = days.later_loss - scale * kept * _one_day_var(days, settings)
    terms = (
        scale * (1 - kept) * np.array(averages.later_terms(days.states, days.leverage, _HORIZON))
    )
    return _least_check_loss(unexplained / days.yardstick, terms / days.yardstick)


def _least_check_loss(losses: Floats, terms: Table) -> tuple[float, ...]:
    return tuple(regress_through_origin(losses, terms.T, CONFIDENCE).round(3).tolist())
