"""What becomes of a record for a day that is too old to correct."""

import math

from varstream.messages.dead_letters import Reason
from varstream.models.returns import KINDS
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.core.active_alerts import figure
from varstream.stages.core.records import iso
from varstream.stages.core.stage import Outcome, RejectedError
from varstream.stages.forecaster.closes import Close
from varstream.stages.forecaster.instrument_state import InstrumentState


def is_repeat(close: Close | None, stored: Close | None, *, reads_ranges: bool) -> bool:
    """Whether the record is no error. Adding or leaving out a range is none."""
    if close is None or stored is None:
        return close is stored
    if reads_ranges and close.range > 0 < stored.range:
        return close.has_same_value(stored) and math.isclose(
            close.range, stored.range, rel_tol=1e-3
        )
    return close.has_same_value(stored)


def outcome_for_final(
    instrument: InstrumentState, day: int, same: bool, stored: Close | None
) -> Outcome:
    if instrument.states.history.has_dropped(day):
        return Outcome.BEFORE_HISTORY
    if same:
        return Outcome.DUPLICATE
    has = f", and has {list(KINDS)[stored.kind]} {stored.value}" if stored else ""
    if stored and stored.range > 0:
        has += f" with a range of {figure(stored.range, instrument.config.unit)}"
    raise RejectedError(
        Reason.TOO_LATE,
        f"{iso(day)} is older than the last {CORRECTABLE} closes{has}; "
        "to change it, use `varstream publish`, or send it in a `restate` record",
    )
