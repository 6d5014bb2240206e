"""The alerts of a feed's faults: `data_quality` when one begins, and another when it has ended."""

from collections.abc import Sequence

from varstream.models.feed_quality import (
    FILLED_DAYS,
    GAP,
    GAP_REPORTED,
    HOLIDAYS,
    PROBLEMS,
    STALE_PRICE,
    UNCHANGED,
    feed_state,
)
from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey
from varstream.stages.core.records import Output


def alert_feed(
    day: int,
    findings: Sequence[int],
    feed: bytes,
    alerts: ActiveAlerts,
    revision: int,
    output: Output,
) -> None:
    """`findings` and `feed` are what `check_feed` gave for the day's close."""
    days, _, began, ended = findings
    for problem, name in PROBLEMS.items():
        if began & problem:
            kind, severity, summary = (
                "data_quality",
                "warning",
                describe_problem(problem, days, feed),
            )
        elif ended & problem:
            kind, severity, summary = "data_quality_cleared", "info", _ended(problem, days)
        else:
            continue
        figures = {"problem": name} | ({"days": days} if days > 1 else {})
        alerts.alert(
            AlertKey(day, kind, measure=name), severity, summary, figures, revision, output
        )


def describe_problem(problem: int, days: int, feed: bytes) -> str:
    state = feed_state(feed)
    if problem == STALE_PRICE:
        return (
            f"has a stale price, unchanged for {state[UNCHANGED]:.0f} closes; its risk is held and "
            "not scored until it moves. For a peg, a floor or thin trading, set stale_after = 0"
        )
    if problem == FILLED_DAYS:
        closed = "a holiday" if state[HOLIDAYS] else "weekends"
        return (
            f"repeats the close before on {closed}; such filled days are left out from now on. "
            "Take them out of the feed"
        )
    if not days:
        return "has a gap, after which its price is still stale"
    missing = f"{days - 1} missing trading days" if days > 1 else "many missing trading days"
    return (
        f"has a gap of {missing}; {_scaled(days)}. "
        "Send those closes if there were any; for thin trading, raise gap_after"
    )


def _ended(problem: int, days: int) -> str:
    if problem == GAP:
        return f"has had {GAP_REPORTED} closes since its gap"
    if problem == STALE_PRICE:
        return f"moves again after its stale price; {_scaled(days)}"
    return "no longer has filled days"


def _scaled(days: int) -> str:
    if days > 1:
        return f"the return over {days} days was scaled to one day's"
    return "the return is too large for those days, and counts in full"
