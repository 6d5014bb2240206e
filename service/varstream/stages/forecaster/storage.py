"""Instruments as fields of tables. An update writes one small field, and at most a page."""

from collections.abc import Mapping
from itertools import count, takewhile

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.stage import LATEST, Changes, Tables
from varstream.stages.forecaster.bars import Bars
from varstream.stages.forecaster.instrument import Instrument, Stored
from varstream.stages.forecaster.messages import Voice
from varstream.stages.forecaster.notes import Notes
from varstream.stages.forecaster.series import Series
from varstream.stages.forecaster.setup import Built, Terms

TABLES = ("instruments", "checkpoints", "closes", "adjustments", "bars", active_alerts.TABLE)


def new_instrument(name: str, terms: Terms) -> Instrument:
    series = Series()
    series.history.measure(terms.absolute)
    return Instrument(terms, Voice(name), ActiveAlerts(OWN_SOURCE, name), series)


def load(name: str, terms: Terms, stored: Tables) -> Instrument:
    voice, head, notes, bars = orjson.loads(stored["instruments"][name])
    built, checkpoints = orjson.loads(stored["checkpoints"][name])
    series = Series(head, checkpoints, _pages(stored.get("closes", {}), name, head[0][0]))
    if factors := stored.get("adjustments", {}).get(name):
        series.history.factors = dict(orjson.loads(factors))
    alerts = ActiveAlerts(OWN_SOURCE, name, stored.get(active_alerts.TABLE, {}).get(name))
    instrument = Instrument(terms, Voice(name, *voice), alerts, series)
    instrument.notes = Notes.decode(notes)
    if Built(*built) != terms.built:
        instrument.built = Built(*built)
    instrument.stored = Stored(instrument.built, series.checkpoints, {**series.history.factors})
    if bars:
        instrument.bars = Bars.decode(bars, b"".join(_pages(stored.get("bars", {}), name, 0)))
        instrument.stored.bar_pages = instrument.bars.pages
    return instrument


def save(instrument: Instrument, changes: Changes) -> None:
    voice, bars, series = instrument.voice, instrument.bars, instrument.series
    name, stored, instrument.changed = voice.name, instrument.stored, False
    marks = voice.revision, voice.sequence, voice.first_day, voice.last_day
    fields = marks, series.head(), instrument.notes.encode(), bars and bars.encode()
    changes["instruments"][name] = orjson.dumps(fields, default=tuple)
    if stored.checkpoints is not series.checkpoints or stored.built is not instrument.built:
        stored.built, stored.checkpoints = rare = instrument.built, series.checkpoints
        changes["checkpoints"][name] = orjson.dumps(rare, default=tuple)
    for page, value in series.history.take_changes().items():
        changes["closes"][f"{page}/{name}"] = value
    if voice.latest is not None:
        changes[LATEST][name], voice.latest = voice.latest or None, None
    if instrument.ledger.changed:
        changes[active_alerts.TABLE][name] = instrument.ledger.encode()
    if (factors := series.history.factors) != stored.factors:
        stored.factors = {**factors}
        changes["adjustments"][name] = orjson.dumps(sorted(factors.items())) if factors else None
    if bars or stored.bar_pages:
        before, stored.bar_pages = stored.bar_pages, bars.pages if bars else 0
        pages = dict.fromkeys(range(stored.bar_pages, before)) | (bars.take_pages() if bars else {})
        changes["bars"].update((f"{page}/{name}", value) for page, value in pages.items())


def _pages(table: Mapping[str, bytes], name: str, first: int) -> list[bytes]:
    return [*takewhile(bool, (table.get(f"{page}/{name}", b"") for page in count(first)))]
