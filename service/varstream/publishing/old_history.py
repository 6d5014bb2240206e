"""A file's closes from before an instrument's stored history."""

import numpy as np

from varstream.files.error_text import counted
from varstream.files.series import InstrumentQuotes
from varstream.publishing.update import Update
from varstream.stages.config.scenarios import MARGIN, is_within
from varstream.stages.core.records import iso
from varstream.stages.forecaster.instrument import Instrument


def joins_the_history(series: InstrumentQuotes, held: Instrument) -> bool:
    """Whether the models should have them. A crisis years before is only for the stress tests."""
    history = held.states.history
    is_apart = series.days[-1] < history.day_of(history.rows.first) - MARGIN
    return not (history.rows.first or (is_apart and held.config.fingerprint.kept_days))


def for_stress_tests(old: InstrumentQuotes, held: Instrument, update: Update) -> None:
    """Send the days of the scenarios' periods, as returns, which no later rescaling changes."""
    days, values, field = old.days, old.values, old.kind
    if field == "price" and not held.config.absolute:
        follows = np.diff(days) <= MARGIN
        days, values, field = days[1:][follows], np.diff(np.log(values))[follows], "log_return"
    rows = zip(days.tolist(), values.tolist(), strict=True)
    periods = held.config.fingerprint.kept_days
    wanted = [{"date": iso(day), field: value} for day, value in rows if is_within(day, periods)]
    update.changes += wanted
    used = (
        f"{len(wanted):,} of them go to the stress tests"
        if wanted
        else "not sent, as no stress scenario needs them"
    )
    update.findings.append(f"{counted(len(old.days), 'close')} before the stored history ({used})")
