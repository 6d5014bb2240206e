"""A file's daily closes, put through the forecaster's checks of a feed but not its models."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from varstream.files.error_text import counted
from varstream.files.series import InstrumentQuotes
from varstream.messages.fields import LARGEST_VALUE
from varstream.models.arrays import Flags, Floats, Indices
from varstream.models.feed_quality import (
    BEGAN,
    DAYS,
    NEW_FEED,
    PROBLEMS,
    STANDING,
    Feed,
    daily_returns,
)
from varstream.models.returns import KINDS, moves
from varstream.stages.config.feed_rules import FeedRules
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import iso
from varstream.stages.forecaster.feed_alerts import describe_problem


class CheckedSeries(NamedTuple):
    rows: Indices
    """The places of the values that the forecaster would not refuse."""
    days: Indices
    feed: Feed

    @property
    def returns(self) -> Floats:
        """Return what the models take of each, or NaN."""
        return daily_returns(self.feed.returns, self.feed.findings[:, DAYS].copy())

    def problems(self) -> Iterator[str]:
        """Describe the last case of each problem."""
        findings = self.feed.findings
        for problem in PROBLEMS:
            if len(began := np.flatnonzero(findings[:, BEGAN] & problem)):
                last = began[-1]
                # Its state when it last stood has the whole length of a stale price.
                state = self.feed.states[findings[:, STANDING] & problem > 0][-1].tobytes()
                lasts = ", and still at the end" * bool(findings[-1, STANDING] & problem)
                others = f", after {counted(len(began) - 1, 'earlier case')}" * (len(began) > 1)
                what = describe_problem(problem, findings[last, DAYS], state)
                yield f"(on {iso(self.days[last])}{others}{lasts}) {what}"


def is_accepted(series: InstrumentQuotes, absolute: bool) -> Flags:
    """Flag the values that the forecaster does not refuse."""
    accepted = np.abs(series.values) <= LARGEST_VALUE
    if series.kind == "simple_return":
        accepted &= series.values >= -1
    if series.kind == "price" and not absolute:
        accepted &= series.values > 0
    return accepted


def checked_series(series: InstrumentQuotes, config: RiskConfig) -> CheckedSeries:
    absolute = config.is_absolute(series.instrument)
    rows = np.flatnonzero(is_accepted(series, absolute))
    kinds = np.full(len(rows), KINDS[series.kind], np.int64)
    returns, _ = moves(kinds, series.values[rows], np.ones(len(rows)), np.nan, absolute)
    rules, days = FeedRules.of(config.of_instrument(series.instrument)), rows + 1
    if series.dates is None:
        rules = FeedRules(0.0, 0.0, None)
    else:
        days = series.days[rows]
    return CheckedSeries(rows, days, rules.check(NEW_FEED, days, returns))


def likely_mistakes(series: InstrumentQuotes, config: RiskConfig) -> Iterator[str]:
    """Yield what is suspect in the values, as sentences that follow the instrument's name."""
    values = series.values
    if series.kind == "price" and not config.is_absolute(series.instrument):
        if values.min() <= 0:
            yield (
                f"has {counted(int((values <= 0).sum()), 'price')} of zero or less, "
                'which are refused unless its configuration has changes = "absolute"; '
                "for a total loss, write a price just above zero"
            )
        if jump := series.largest_jump():
            yield f"{jump}; check for a split, a slip or another unit"
    if series.kind == "simple_return" and (values == -1).any():
        yield "has a return of -100%, which counts as a total loss"
    if series.dates is not None and not series.is_intraday and len(values) > 5:
        apart = np.median(np.diff(series.dates).astype(int))
        if apart >= 7:
            yield f"has rows {apart:g} days apart, and each counts as one day"
