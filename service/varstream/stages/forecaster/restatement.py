"""A `restate` record: changes to an instrument's stored closes, however old they are."""

from varstream.messages.dead_letters import Reason
from varstream.messages.returns import RestatedDay
from varstream.models.ranges import day_range
from varstream.models.returns import KINDS
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome, RejectedError
from varstream.stages.forecaster.closes import Close
from varstream.stages.forecaster.decoding import check_quote
from varstream.stages.forecaster.instrument import Instrument, refuse_more_adjustments


def apply_restatement(instrument: Instrument, days: list[RestatedDay], output: Output) -> Outcome:
    """Apply all of the changes as one revision, or refuse them all."""
    history, closes, factors = instrument.states.history, {}, {}
    for each in days:
        if (day := each.date.toordinal()) > history.last_day:
            cause = f"{each.date} is after the last close; send it as a record of its own"
            raise RejectedError(Reason.INVALID, cause)
        if history.has_dropped(day):
            continue
        if each.adjustment:
            factors[day] = each.adjustment
        else:
            closes[day] = _close(each, instrument.config.absolute)
    closes = {day: close for day, close in closes.items() if close != history.find(day)}
    factors = {
        day: factor for day, factor in factors.items() if factor != history.factors.get(day, 1)
    }
    if not (closes or factors):
        return Outcome.DUPLICATE
    refuse_more_adjustments(history.factors | factors)
    instrument.restate(closes, factors, output)
    return Outcome.CORRECTED


def _close(day: RestatedDay, absolute: bool) -> Close | None:
    for name, kind in KINDS.items():
        if (value := getattr(day, name)) is not None:
            check_quote(kind, value, absolute)
            return Close(day.date.toordinal(), kind, value, day_range(day.high, day.low, absolute))
    return None
