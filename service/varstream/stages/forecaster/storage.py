"""Instruments as fields of tables. A close writes one small field, and its own row of a page."""

from dataclasses import dataclass, field

import orjson
from msgspec import Struct, msgpack
from msgspec.structs import astuple

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.paged_array import pages_of
from varstream.stages.core.stage import LATEST, Changes, Tables
from varstream.stages.forecaster import closes
from varstream.stages.forecaster.correctable_days import CorrectableDays
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.intraday.bars import ENTRY, Bars, BarSummary
from varstream.stages.forecaster.model_states import Estimates, nan_to_none, none_to_nan
from varstream.stages.forecaster.output.sequence import OutputSequence
from varstream.stages.forecaster.range_history import RANGE
from varstream.stages.forecaster.resolved_config import ConfigFingerprint
from varstream.stages.forecaster.work_queue import WorkQueue

STATES, CHECKPOINTS, CLOSES = "states", "checkpoints", "closes"
RANGES, ADJUSTMENTS, BARS = "ranges", "adjustments", "bars"
TABLES = (STATES, CHECKPOINTS, CLOSES, RANGES, ADJUSTMENTS, BARS, active_alerts.TABLE)


class _State(Struct, array_like=True, gc=False):
    sequence: tuple[int, int, int, int]
    first_close: int
    ranges: tuple[int, int]
    """The number of the first close that has a stored range, and of the one after the last."""
    first_level: float | None
    absolute: bool
    final_through: int
    estimates: Estimates
    correctable: CorrectableDays
    bars: tuple[BarSummary, int] | None
    """With the number of entries in their log."""


@dataclass(slots=True)
class InRedis:
    """What was last stored of the parts that seldom change. Each is replaced, never changed."""

    fingerprint: ConfigFingerprint | None = None
    checkpoints: tuple[Estimates, ...] = ()
    factors: dict[int, float] = field(default_factory=dict)
    bars: Bars | None = None


_pack = msgpack.Encoder().encode
_read_state = msgpack.Decoder(_State).decode
_read_checkpoints = msgpack.Decoder(tuple[ConfigFingerprint, tuple[Estimates, ...], bytes]).decode


def save(instrument: Instrument, held: InRedis, changes: Changes) -> None:
    own, bars, states = instrument.sequence, instrument.bars, instrument.states
    name, history, instrument.changed = own.name, states.history, False
    state = _State(
        (own.revision, own.intraday, own.first_day, own.last_day),
        history.rows.first,
        (history.ranges.rows.first, history.ranges.rows.count),
        nan_to_none(history.first_level),
        history.absolute,
        states.final_through,
        states.applied,
        instrument.correctable,
        (bars.summary(), bars.log.count) if bars else None,
    )
    changes[STATES][name] = _pack(state)
    history.rows.save(changes[CLOSES], name)
    history.ranges.rows.save(changes[RANGES], name)
    if held.checkpoints is not states.checkpoints or held.fingerprint is not instrument.fingerprint:
        held.fingerprint, held.checkpoints = instrument.fingerprint, states.checkpoints
        changes[CHECKPOINTS][name] = _pack((held.fingerprint, held.checkpoints, history.first_feed))
    if newest := own.unsaved:
        changes[LATEST][name] = None if newest.realized is None else _pack(newest)
        own.unsaved = None
    if instrument.alerts.changed:
        changes[active_alerts.TABLE][name] = instrument.alerts.encode()
    if history.factors != held.factors:
        held.factors = factors = history.factors
        changes[ADJUSTMENTS][name] = orjson.dumps(sorted(factors.items())) if factors else None
    if held.bars and held.bars is not bars:
        held.bars.log.truncate(0)
        held.bars.log.save(changes[BARS], name)
    if bars:
        bars.log.save(changes[BARS], name)
    held.bars = bars


def load(name: str, queue: WorkQueue, tables: Tables) -> tuple[Instrument, InRedis]:
    instrument, state = Instrument(name, queue), _read_state(tables[STATES][name])
    states, history = instrument.states, instrument.states.history
    instrument.sequence = OutputSequence(name, *state.sequence)
    instrument.correctable, alerts = state.correctable, tables.get(active_alerts.TABLE, {})
    instrument.alerts = ActiveAlerts(OWN_SOURCE, name, alerts.get(name))
    fingerprint, states.checkpoints, history.first_feed = _read_checkpoints(
        tables[CHECKPOINTS][name]
    )
    if fingerprint != instrument.fingerprint:  # otherwise all instruments share one
        instrument.fingerprint = fingerprint
    states.applied, states.once_final = state.estimates, state.final_through
    history.rows.load(tables.get(CLOSES, {}), name, state.first_close, state.estimates.closes)
    history.ranges.rows.load(tables.get(RANGES, {}), name, *state.ranges)
    history.absolute, history.last_day = state.absolute, history.day_of(history.rows.count - 1)
    history.first_level = none_to_nan(state.first_level)
    history.factors = dict(orjson.loads(tables.get(ADJUSTMENTS, {}).get(name, b"[]")))
    bars = None
    if state.bars:
        bars = instrument.bars = Bars(*astuple(state.bars[0]))
        bars.log.load(tables.get(BARS, {}), name, 0, state.bars[1])
    return instrument, InRedis(instrument.fingerprint, states.checkpoints, history.factors, bars)


def fields_of(name: str, stored: bytes) -> list[tuple[str, str]]:
    """Return the tables and fields that `load` needs, given the instrument's field of `states`."""
    state = _read_state(stored)
    arrays = {
        CLOSES: (closes.ROW.itemsize, state.first_close, state.estimates.closes),
        RANGES: (RANGE.size, *state.ranges),
        BARS: (ENTRY.itemsize, 0, state.bars[1] if state.bars else 0),
    }
    pages = [(table, f"{n}/{name}") for table, rows in arrays.items() for n in pages_of(*rows)]
    return [*((table, name) for table in (STATES, CHECKPOINTS, ADJUSTMENTS)), *pages]
