"""The regulatory count of exceptions (MAR32.5), and the P&L attribution test (MAR32.42)."""

from collections.abc import Sequence
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np

from varstream.stages.portfolio.reported_pnl import ACTUAL, HYPOTHETICAL, ReportedDays
from varstream.validation import frtb
from varstream.validation.basel import WINDOW

_AWAITED_DAYS = 3  # the newest days' reported P&L may still come, and is not yet missing


class ClosedDay(NamedTuple):
    day: int
    pnl: float | None
    var_99: float | None
    """The first model's for the next day, if it was ready."""
    var_975: float | None


def pnl_tests(closes: Sequence[ClosedDay], reported: ReportedDays) -> dict[str, Any]:
    """Return `exceptions` and `attribution` for the last of `closes`, as far as they are known."""
    since_first_var = list(dropwhile(lambda each: each.var_99 is None, closes))[-WINDOW - 1 :]
    if len(since_first_var) < 2:
        return {}
    before, days = since_first_var[:-1], [each.day for each in since_first_var[1:]]
    limits = np.array([(each.var_99, each.var_975) for each in before], float)
    own = np.array([each.pnl for each in since_first_var[1:]], float)
    calendar = [each.day for each in closes]

    def count(kind: str, unreported: Any) -> list[int] | None:
        """Before the first report and while one is awaited, a day's P&L is `unreported`."""
        if not (known := reported.of_kind(kind, calendar)):
            return None
        pnl = np.array([known.get(day) for day in days], float)
        is_due = np.array(days) >= min(known)
        is_due[-_AWAITED_DAYS:] = False
        return _exceptions(np.where(np.isnan(pnl) & ~is_due, unreported, pnl), limits)

    hypothetical, actual = (
        count(HYPOTHETICAL, own) or _exceptions(own, limits),
        count(ACTUAL, np.inf),
    )
    at_99, at_975 = map(max, hypothetical, actual or hypothetical)
    counts = {"hypothetical": hypothetical[0], "actual": actual[0] if actual else None}
    found = {"exceptions": {"days": len(days), "at_99": at_99, "at_975": at_975} | counts}
    return found | _attribution(closes, reported.of_kind(HYPOTHETICAL, calendar))


def _exceptions(pnl: Any, limits: Any) -> list[int]:
    """A comparison with NaN is false, so a day without a P&L or a VaR counts."""
    return list((~(pnl[:, np.newaxis] >= -limits)).sum(axis=0).tolist())


def _attribution(closes: Sequence[ClosedDay], hypothetical: dict[int, float]) -> dict[str, Any]:
    both = [
        (hypothetical[e.day], e.pnl) for e in closes if e.day in hypothetical and e.pnl is not None
    ]
    if not both:
        return {}
    theirs, ours = np.array(both[-WINDOW:]).T
    correlation, distance = frtb.spearman(theirs, ours), frtb.kolmogorov_smirnov(theirs, ours)
    zone = frtb.attribution_zone(len(ours), correlation, distance)
    return {
        "attribution": {"days": len(ours), "spearman": correlation, "ks": distance, "zone": zone}
    }
