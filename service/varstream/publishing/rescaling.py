"""Telling a vendor's rescaling of past prices from a change to them.

After a split or a dividend, a vendor multiplies all earlier prices by one factor and rounds them
again. The returns stay the same but for that rounding. So the ratio of a file's prices to those
that the service holds is level, with a step at each event that the service does not know.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from varstream.models.arrays import Flags, Floats, Indices

NOISE = 1e-6
"""The relative difference between two downloads of a price that was held in single precision."""
_FEWEST_ON_A_SCALE = 3  # closes in a row; fewer are corrections
_LARGEST_CORRECTION = 0.2  # of a few scattered prices that are taken for unadjusted ones
FEWEST_ROUNDED_AGAIN = 3
"""So many prices that differ in their last digit were rounded again; fewer were corrected."""


class Overlap(NamedTuple):
    """The days on which both the file and the service have a price."""

    days: Indices
    filed: Floats
    sent: Floats
    """As the service got them, before its adjustments."""

    def rounding_of_sent(self) -> Floats:
        """One that was converted to the service's scale shows no rounding, but has the file's."""
        return np.maximum(rounding(self.sent), rounding(self.sent, like=self.filed))


class Rescaling(NamedTuple):
    agrees: Flags
    """For each day of the overlap, whether its price is the one held, on some scale."""
    steps: dict[int, float]
    """By ex-date, the factors that the file has applied and the service has not."""
    shown: Mapping[int, float]
    """The service's own adjustments if the file has them too; an unadjusted file has none."""


def rounding(prices: Floats, like: Floats | None = None) -> Floats:
    """Return how far each price can be from the unrounded one, as a fraction of it.

    They are taken to have the decimals, or the significant digits, that `like` or they all show.
    """

    def last_digit(values: Floats) -> float:
        is_exact = (np.allclose(values.round(n), values, rtol=1e-13, atol=0) for n in range(12))
        return next((10.0**-n for n, exact in enumerate(is_exact) if exact), 0.0)

    def magnitudes(values: Floats) -> Floats:
        return np.asarray(10 ** np.floor(np.log10(values)))

    like = prices if like is None else like
    significant = last_digit(like / magnitudes(like)) * magnitudes(prices)
    return np.asarray(np.maximum(last_digit(like), significant) / 2 / prices + NOISE)


def later_factors(days: Indices, factors: Mapping[int, float]) -> Floats:
    """Return for each day the product of the adjustments after it."""
    dates = sorted(factors)
    products = np.append(np.cumprod([factors[date] for date in reversed(dates)])[::-1], 1.0)
    return np.asarray(products[np.searchsorted(dates, days, "right")])


def find_rescaling(overlap: Overlap, factors: Mapping[int, float], next_day: int) -> Rescaling:
    """`factors` are the service's, through its last close.

    `next_day` is the day after that close, or 0 if the file ends before it. From that day on the
    file's prices are sent as they are.
    """
    if not len(overlap.days):
        return Rescaling(np.zeros(0, bool), {}, {})
    errors = rounding(overlap.filed) + overlap.rounding_of_sent()
    as_sent = np.log(overlap.filed) - np.log(overlap.sent)
    adjusted = as_sent - np.log(later_factors(overlap.days, factors))
    is_raw = _is_step(as_sent, errors).sum() < _is_step(adjusted, errors).sum()
    if not (_on_a_scale(as_sent, errors) | _on_a_scale(adjusted, errors)).any():
        is_raw = np.median(np.abs(as_sent)) < min(np.median(np.abs(adjusted)), _LARGEST_CORRECTION)
    offsets, shown = (as_sent, {}) if is_raw else (adjusted, factors)
    agrees, is_equal = _on_a_scale(offsets, errors), np.abs(as_sent) <= NOISE
    # Only past prices are rescaled. So once a price is as it was sent, any change is a correction.
    is_recent = overlap.days >= max((day for day, f in shown.items() if f != 1), default=0)
    if (is_equal & is_recent).any() and not _moved_by_a_tick(as_sent[is_recent], errors[is_recent]):
        first = np.argmax(is_equal & is_recent)
        agrees[first:], offsets[first:][is_equal[first:]] = is_equal[first:], 0.0
    steps = _steps(overlap.days, offsets, errors, np.flatnonzero(agrees).tolist(), next_day)
    return Rescaling(agrees, steps, shown)


def _is_step(offsets: Floats, errors: Floats) -> Flags:
    return np.asarray(np.abs(np.diff(offsets)) > errors[1:] + errors[:-1])


def _on_a_scale(offsets: Floats, errors: Floats) -> Flags:
    """Flag the prices that share their ratio with enough neighbours. One price shows no scale."""
    runs = np.append(0, _is_step(offsets, errors).cumsum())
    return np.asarray(np.bincount(runs)[runs] >= min(_FEWEST_ON_A_SCALE, max(len(runs), 2)))


def _moved_by_a_tick(offsets: Floats, errors: Floats) -> bool:
    """Whether a dividend was so small that it changed some prices' last digit, and not others'."""
    ticks = ((np.abs(offsets) > NOISE) & (np.abs(offsets) <= 2 * errors)).sum()
    return bool(ticks >= FEWEST_ROUNDED_AGAIN)


def _steps(
    days: Indices, offsets: Floats, errors: Floats, agreeing: list[int], next_day: int
) -> dict[int, float]:
    if next_day:
        agreeing = [*agreeing, len(days)]
        days, offsets = np.append(days, next_day), np.append(offsets, 0.0)
        errors = np.append(errors, -math.inf)  # the step to a new close is never left to rounding
    steps = {}
    for before, after in pairwise(agreeing):
        step = offsets[before] - offsets[after]
        if abs(step) > max(errors[before] + errors[after], NOISE):
            # A corrected price between the two is on the scale that it is nearer to.
            between = offsets[before + 1 : after + 1]
            is_later = np.abs(between - offsets[after]) < np.abs(between - offsets[before])
            steps[int(days[before + 1 + is_later.argmax()])] = math.exp(step)
    return steps


def on_the_services_scale(
    days: Indices, prices: Floats, overlap: Overlap, found: Rescaling, last_day: int
) -> Floats:
    """Return what the service must hold for past prices of the file, beside its adjustments."""
    steps = {day: factor for day, factor in found.steps.items() if day <= last_day}

    def adjustments(of: Indices) -> Floats:
        return later_factors(of, found.shown) * later_factors(of, steps)

    if not found.agrees.any():
        return prices / adjustments(days)
    known = Overlap._make(column[found.agrees] for column in overlap)
    nearest = np.maximum(known.days.searchsorted(days) - 1, 0)
    scales = (known.filed / known.sent / adjustments(known.days))[nearest] * adjustments(days)
    return np.where(np.abs(scales - 1) <= NOISE, prices, prices / scales)
