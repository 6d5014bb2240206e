"""The forecaster's step: check each record, and hand it to its instrument."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import orjson
from msgspec.structs import replace

from varstream.messages.dead_letters import Reason
from varstream.messages.positions import PORTFOLIO
from varstream.messages.returns import Return
from varstream.messages.topics import Topic
from varstream.models.ranges import day_range
from varstream.stages.config.calendars import midnight_after
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core import logged_config
from varstream.stages.core.logged_config import LoggedConfig
from varstream.stages.core.records import Outgoing, Output, Record, iso
from varstream.stages.core.stage import (
    LATEST,
    Changes,
    Outcome,
    RejectedError,
    Stage,
    Tables,
    refuse_more,
)
from varstream.stages.forecaster import config_record, storage
from varstream.stages.forecaster.apply_bar import apply_bar
from varstream.stages.forecaster.closes import Close
from varstream.stages.forecaster.decoding import CloseWithHighLow, Entry, check_quote, decode_return
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.intraday.bars import Bar
from varstream.stages.forecaster.resolved_config import ResolvedConfig
from varstream.stages.forecaster.restatement import apply_restatement
from varstream.stages.forecaster.work_queue import WorkQueue

_QUOTES = Close, Bar


class DayToEnd(NamedTuple):
    """A day that has bars and no close."""

    instrument: str
    day: int
    ends: float
    close_after: float
    sequence: int
    live: bool


class Forecaster(Stage[Entry | ResolvedConfig]):
    source = Topic.RETURNS
    tables = (logged_config.TABLE, *storage.TABLES)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        """`config` counts only where none is stored. From then on it comes from the log."""
        logged = LoggedConfig.stored_in(stored) or LoggedConfig(config)
        self.queue = WorkQueue(ResolvedConfig(*logged))
        self._announced = "announced" in stored.get(logged_config.TABLE, {})
        self._config_changed = False
        self._instruments: dict[str, Instrument] = {}
        self._in_redis: defaultdict[str, storage.InRedis] = defaultdict(storage.InRedis)
        for name in stored.get(storage.STATES, {}):
            self._instruments[name], self._in_redis[name] = storage.load(name, self.queue, stored)
        self.stale = {name for name, each in self._instruments.items() if each.stale}
        """The instruments that have not been rebuilt since the configuration changed."""
        self._in_batch: dict[str, Instrument] = {}
        self._unsaved: dict[str, Instrument] = {}

    @property
    def config(self) -> ResolvedConfig:
        return self.queue.resolved

    def instrument(self, name: str) -> Instrument | None:
        return self._instruments.get(name)

    def may_be_large(self, record: Record) -> bool:
        return b'"restate"' in (record.value or b"") or logged_config.is_config(record)

    def decode(self, value: bytes, record: Record) -> tuple[str, Entry | ResolvedConfig]:
        key = record.key
        if key and key.startswith(logged_config.KEY):
            return key.decode(errors="replace"), config_record.decode(value)
        entry = decode_return(value, record)
        return entry[0], entry

    def apply(self, item: Entry | ResolvedConfig, output: Output) -> Outcome:
        if isinstance(item, ResolvedConfig):
            return self._configure(item, output)
        name, content, version, timestamp = item
        instrument = self._instruments.get(name)
        if instrument is None:
            if isinstance(content, Return) and content.action not in (None, "withdraw"):
                return Outcome.IGNORED
            instrument = self._new(name)
        if isinstance(content, CloseWithHighLow):
            width = day_range(content.high, content.low, instrument.config.absolute)
            content = replace(content.close, range=width)
        if isinstance(content, _QUOTES):
            check_quote(content.kind, content.value, instrument.config.absolute)
        if not self._announced:
            config_record.announce(self.config, None, output)
            self._announced = self._config_changed = True
        self._instruments[name] = self._in_batch[name] = instrument
        if name in self.stale:
            self.stale.remove(name)
            instrument.rebuild(output)
        if isinstance(content, Close):
            return instrument.close(content.day, content, version, output)
        if isinstance(content, Bar):
            return apply_bar(instrument, content, timestamp / 1000, output)
        return _act(instrument, content, version, output)

    def finish(self, output: Output) -> None:
        self._flush(output)
        for name, instrument in self._in_batch.items():
            if message := instrument.sequence.unsent_intraday:
                output.send_encoded(Topic.INTRADAY, name, message)
                instrument.sequence.unsent_intraday = None
        self._unsaved |= self._in_batch
        self._in_batch = {}

    def take_changes(self) -> Changes:
        changes: Changes = {table: {} for table in (*self.tables, LATEST)}
        if self._config_changed:
            current = self.config.logged.encode()
            changes[logged_config.TABLE] = {logged_config.CURRENT: current, "announced": b"1"}
        for name, instrument in self._unsaved.items():
            if instrument.changed:
                storage.save(instrument, self._in_redis[name], changes)
        self._unsaved, self._config_changed = {}, False
        return changes

    def open_days(self) -> Iterator[DayToEnd]:
        for name, each in self._instruments.items():
            if bars := each.bars and each.open_bars:
                ends = each.config.days.end(bars.day) or midnight_after(bars.day)
                close_after, sequence = each.config.settings.close_after, each.sequence.intraday
                yield DayToEnd(name, bars.day, ends, close_after, sequence, bars.live)

    def _new(self, name: str) -> Instrument:
        if name.startswith(PORTFOLIO):
            raise RejectedError(Reason.INVALID, f"names that start with {PORTFOLIO} are reserved")
        refuse_more(len(self._instruments))
        return Instrument(name, self.queue)

    def _flush(self, output: Output) -> None:
        for instrument in self._in_batch.values():
            if instrument.intraday_due:
                instrument.queue_intraday()
        self.queue.flush(output)

    def _configure(self, resolved: ResolvedConfig, output: Output) -> Outcome:
        if not resolved.logged.replaces(self.config.logged):
            return Outcome.OUTDATED
        self._flush(output)
        for name, instrument in self._instruments.items():
            instrument.configure(resolved.of_instrument(name))
        self.stale = {name for name, each in self._instruments.items() if each.stale}
        config_record.announce(resolved, self.config, output)
        self.queue.configure(resolved)
        self._announced = self._config_changed = True
        return Outcome.APPLIED


def action_record(instrument: str, action: str, day: int = 0) -> Outgoing:
    message = {"instrument": instrument, "action": action} | ({"date": iso(day)} if day else {})
    return Outgoing(instrument.encode(), orjson.dumps(message))


def _act(instrument: Instrument, message: Return, version: int, output: Output) -> Outcome:
    day = message.date.toordinal() if message.date else 0
    if message.adjustment:
        return instrument.adjust(day, message.adjustment, version, output)
    if message.action == "withdraw":
        return instrument.close(day, None, version, output)
    if message.action == "restate":
        return apply_restatement(instrument, message.restated or [], output)
    if message.action == "end_day":
        return instrument.end_day(day, output)
    return instrument.reset(output) if message.action == "reset" else Outcome.APPLIED
