"""A file's daily closes beside those that the service holds."""

import math
from collections.abc import Collection

import numpy as np

from varstream.files.error_text import counted
from varstream.files.series import InstrumentQuotes
from varstream.models.arrays import Flags, Floats, Indices
from varstream.models.ranges import day_ranges
from varstream.models.returns import KINDS, PRICE, moves
from varstream.offline.checked_series import is_accepted
from varstream.publishing.old_history import for_stress_tests, joins_the_history
from varstream.publishing.rescaling import (
    FEWEST_ROUNDED_AGAIN,
    NOISE,
    Overlap,
    find_rescaling,
    later_factors,
    on_the_services_scale,
    rounding,
)
from varstream.publishing.update import Change, Update
from varstream.stages.core.records import iso
from varstream.stages.forecaster.closes import close_columns
from varstream.stages.forecaster.correctable_days import FROM_BARS
from varstream.stages.forecaster.instrument import Instrument

# A file with fewer rows, or fewer of the days, is a list of corrections and not a history.
_FEWEST_ROWS, _LEAST_COVERED = 20, 0.9


def compare_closes(
    series: InstrumentQuotes,
    held: Instrument,
    only: Collection[int] | None = None,
    open_day: int = 0,
) -> Update:
    """With `only`, the closes of other days serve just to find the file's scale.

    `open_day` is one whose bars the service holds on the scale of its closes.
    """
    history = held.states.history
    update = Update(series.select(series.days > history.last_day))
    if not history.last_day:
        return update
    past = series.select((series.days <= history.last_day) & is_accepted(series, history.absolute))
    first_day = history.day_of(history.rows.first)
    if len(past.days) and past.days[0] < first_day and not joins_the_history(past, held):
        if only is None:
            for_stress_tests(past.select(past.days < first_day), held, update)
        past = past.select(past.days >= first_day)
    next_day = 0
    if series.days[-1] >= history.last_day:
        later = update.new.days[update.new.days > open_day]
        next_day = int(
            next(iter(later), held.config.days.day_after(max(history.last_day, open_day)))
        )
    comparison = _Comparison(past, held, next_day, update)
    changes = comparison.adjustments() + comparison.closes(only)
    if only is None:
        changes += comparison.withdrawals()
    last, final = iso(history.last_day), iso(held.states.final_through or 1)
    if any(change["date"] <= final for change in changes):
        update.restated = [each for each in changes if each["date"] <= last]
        changes = [each for each in changes if each["date"] > last]
    update.changes += changes
    return update


class _Comparison:
    """Each method returns some changes, and adds what it found to the update."""

    def __init__(
        self, past: InstrumentQuotes, held: Instrument, next_day: int, update: Update
    ) -> None:
        self._past, self._held, self._found = past, held, update.findings
        history = self._history = held.states.history
        self._days, kinds, values = close_columns(history.rows.rows_from(history.rows.first))
        unchanged = np.where(kinds == PRICE, np.append(np.nan, values[:-1]), 0)
        self._repeats = self._days[values == unchanged]
        self._places = np.minimum(self._days.searchsorted(past.days), len(self._days) - 1)
        self._is_held = self._days[self._places] == past.days
        self._kinds, self._values = kinds[self._places], values[self._places]
        self._agrees = self._have_the_same_value()
        # A rescaling changes absolute changes, so for those it is a change like any other.
        self._is_scalable = past.kind == "price" and not history.absolute
        rows = self._is_held & (self._kinds == PRICE) & (self._values > 0) & self._is_scalable
        self._overlap = Overlap(past.days[rows], past.values[rows], self._values[rows])
        self._factors = {day: f for day, f in history.factors.items() if day <= history.last_day}
        self._rescaling = find_rescaling(self._overlap, self._factors, next_day)
        self._agrees[rows], self._in_overlap = self._rescaling.agrees, rows
        self._has_later_rows = bool(len(update.new.days))

    def adjustments(self) -> list[Change]:
        history, changes = self._history, []
        for day, step in self._rescaling.steps.items():
            # One that was sent ahead of its ex-date has accounted for some of the step, or all.
            ahead = [f for d, f in history.factors.items() if history.last_day < d <= day]
            step /= math.prod(ahead)
            if abs(step - 1) > (4 * rounding(self._overlap.filed)[-1] if ahead else NOISE):
                factor = history.factors.get(day, 1) * step
                version = self._held.correctable.adjustment_versions.get(day)
                changes.append({"date": iso(day), "adjustment": factor})
                changes[-1] |= {"version": version} if version else {}
                self._found.append(f"prices before {iso(day)} were rescaled by {step:.6g}")
        if len(changes) > 3:
            self._found[-len(changes) : -1] = [f"{len(changes) - 1} earlier splits or dividends"]
        if self._factors and not self._rescaling.shown:
            self._found.append("the file is not adjusted, and the service keeps its adjustments")
        return changes

    def closes(self, only: Collection[int] | None) -> list[Change]:
        past, versions = self._past, self._held.correctable.versions
        from_bars = np.isin(past.days, [d for d, v in versions.items() if v == FROM_BARS])
        differs = ~self._agrees | self._have_another_range()
        if only is not None:
            differs, from_bars = differs & np.isin(past.days, list(only)), from_bars & False
        outranked = differs & np.isin(past.days, [d for d, v in versions.items() if v > 0])
        differs &= ~outranked
        values = past.values
        if self._is_scalable:
            scale = self._overlap, self._rescaling, self._history.last_day
            values = on_the_services_scale(past.days, values, *scale)
        same_kind = self._kinds == KINDS[past.kind]
        values = np.where(self._agrees & same_kind, self._values, values)
        self._count(self._agrees & ~differs & (only is None), "held already")
        self._count(differs & self._agrees, "with another high or low")
        self._count(differs & ~self._agrees & self._is_held, "changed", dated=True)
        self._count(differs & ~self._is_held, "added among the older ones", dated=True)
        self._count(
            outranked,
            "not sent, as a correction with a higher version takes precedence",
            dated=True,
        )
        if (
            self._has_later_rows
            and len(self._overlap.days) == 1
            and (~self._agrees & differs).any()
        ):
            self._found.append(
                "warning: the file shares only one close with the service, which is too few to "
                "show a split or a dividend; if there was one, publish a longer file"
            )
        return [
            past.fields(row) | {"date": iso(past.days.item(row)), past.kind: values.item(row)}
            for row in np.flatnonzero(differs | from_bars & ~outranked).tolist()
        ]

    def withdrawals(self) -> list[Change]:
        if len(filed := self._past.days) < _FEWEST_ROWS:
            return []
        within = self._days[(self._days > filed[0]) & (self._days < filed[-1])]
        lacking = np.setdiff1d(within, filed)
        versioned = [day for day, version in self._held.correctable.versions.items() if version > 0]
        # A history from which filled or frozen days were taken out is still a whole one.
        moved = np.setdiff1d(within, self._repeats)
        is_whole = np.isin(moved, filed).sum() >= _LEAST_COVERED * len(moved)
        if len(lacking := np.setdiff1d(lacking, versioned).astype(np.int64)):
            fate = (
                "withdrawn, as the file lacks them"
                if is_whole
                else "kept, although the file lacks them"
            )
            self._found.append(f"{counted(len(lacking), 'close')} {fate} ({_span(lacking)})")
        return [{"date": iso(day), "action": "withdraw"} for day in lacking.tolist() if is_whole]

    def _have_the_same_value(self) -> Flags:
        past, kind = self._past, KINDS[self._past.kind]
        same = (self._kinds == kind) & (self._values == past.values)
        if kind != PRICE and (self._kinds != kind).any():  # a return beside a price that gives it
            count = len(past.values)
            filed, _ = moves(np.full(count, kind), past.values, np.ones(count), math.nan, False)
            held = self._history.feed().returns[self._places]
            same |= (self._kinds != kind) & (np.abs(filed - held) <= NOISE)
        return np.asarray(same & self._is_held)

    def _have_another_range(self) -> Flags:
        """A day for which the file has no range keeps the one it has."""
        past, history = self._past, self._history
        if past.high_low is None:
            return np.zeros(len(past.days), bool)
        filed = day_ranges(past.high_low, history.absolute)
        held = np.array([history.ranges.of_close(history.rows.first + n) for n in self._places])
        differs = (filed != 0) & (np.abs(filed - held) > NOISE)
        if (rows := differs & (filed > 0) & self._in_overlap).any():
            differs[rows] = ~self._were_rounded_again(rows, past.high_low, np.abs(filed - held))
        # An old range that no model reads is not worth a revision.
        matters = past.days > self._held.states.final_through
        matters |= self._held.queue.resolved.models.reads_ranges
        return np.asarray(differs & matters)

    def _were_rounded_again(self, rows: Flags, high_low: Floats, differences: Floats) -> Flags:
        """Flag those of `rows` whose ranges differ by no more than a rescaling would make them."""
        past, quoted = self._past, high_low[high_low > 0]
        # The service's high and low lay beside its close, so their digits count at that size.
        sizes = np.column_stack([high_low[rows], self._values[rows], self._values[rows]])
        is_close = differences[rows] <= 2 * rounding(sizes, like=quoted).sum(axis=1)
        is_rescaled = np.abs(past.values[rows] / self._values[rows] - 1) > NOISE
        is_rescaled |= later_factors(past.days[rows], self._factors) != 1
        return np.asarray(is_close & (is_rescaled | (is_close.sum() >= FEWEST_ROUNDED_AGAIN)))

    def _count(self, rows: Flags, what: str, *, dated: bool = False) -> None:
        if count := int(rows.sum()):
            when = f" ({_span(self._past.days[rows])})" if dated else ""
            self._found.append(f"{counted(count, 'close')} {what}{when}")


def _span(days: Indices) -> str:
    return " to ".join(dict.fromkeys([iso(days.item(0)), iso(days.item(-1))]))
