"""The forecaster's step: check each record, and hand it to its instrument."""

from collections.abc import Iterator
from typing import NamedTuple

import orjson

from varstream.errors import UserError
from varstream.messages.dead_letters import Reason
from varstream.messages.fields import LARGEST_VALUE
from varstream.messages.positions import PORTFOLIO
from varstream.messages.returns import Return
from varstream.messages.topics import Topic
from varstream.models.returns import KINDS, PRICE
from varstream.stages.config.calendars import UnknownCalendarError, check_calendars, midnight_after
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Outgoing, Output, Record, iso
from varstream.stages.core.routing import ForwardedFrom
from varstream.stages.core.stage import (
    LATEST,
    Changes,
    Outcome,
    RejectedError,
    Stage,
    Tables,
    refuse_more,
)
from varstream.stages.forecaster import configuration, decoding, forecasts, storage
from varstream.stages.forecaster.bars import WITHDRAWN, Bar
from varstream.stages.forecaster.decoding import Entry
from varstream.stages.forecaster.history import Close
from varstream.stages.forecaster.instrument import Instrument
from varstream.stages.forecaster.intraday import take_bar
from varstream.stages.forecaster.setup import Setup

_FIELDS = list(KINDS)
_QUOTES = Close, Bar


class OpenDay(NamedTuple):
    instrument: str
    day: int
    ends: float
    close_after: float
    sequence: int
    live: bool


class Forecaster(Stage[Entry | Setup]):
    source = Topic.RETURNS
    tables = (configuration.TABLE, *storage.TABLES)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        """`config` counts only where none is stored. From then on it comes from the log."""
        logged = stored.get(configuration.TABLE, {}).get("current")
        self.setup = configuration.decode(logged) if logged else Setup(config, 0)
        self._announced = "announced" in stored.get(configuration.TABLE, {})
        self._setup_changed = False
        self._instruments = {
            name: storage.load(name, self.setup.terms(name), stored)
            for name in stored.get("instruments", {})
        }
        self.stale = {name for name, each in self._instruments.items() if each.stale}
        """The instruments that have not been rebuilt since the configuration changed."""
        self._touched: dict[str, Instrument] = {}

    def may_be_large(self, record: Record) -> bool:
        return (record.key or b"").startswith(configuration.KEY)

    def apply_plain(self, record: Record, output: Output) -> Outcome | None:
        """A known instrument is in the right partition, and only a header can mark a repeat."""
        if not (found := decoding.plain(record, self._instruments)):
            return None
        name, quote = found
        instrument = self._instruments[name]
        if (
            (record.key != instrument.voice.key and record.key)
            or (record.headers and ForwardedFrom.of(record))
            or (instrument.terms.absolute and quote.kind != PRICE)
            or name in self.stale
        ):
            return None
        self._touched[name] = instrument
        if isinstance(quote, Close):
            return instrument.close(quote.day, quote, 0, output)
        return take_bar(instrument, quote, record.timestamp / 1000, output)

    def decode(self, value: bytes, record: Record) -> tuple[str, Entry | Setup]:
        key = record.key
        if key and key.startswith(configuration.KEY):
            return key.decode(errors="replace"), _checked(configuration.decode(value))
        entry = decoding.checked(value, record)
        return entry[0], entry

    def apply(self, item: Entry | Setup, output: Output) -> Outcome:
        if isinstance(item, Setup):
            return self._configure(item, output)
        name, content, version, timestamp = item
        instrument = self._instruments.get(name)
        if instrument is None:
            if isinstance(content, Return) and content.action not in (None, "withdraw"):
                return Outcome.IGNORED
            instrument = self._new(name)
        if isinstance(content, _QUOTES):
            _check_quote(content.kind, content.value, instrument.terms.absolute)
        if not self._announced:
            configuration.announce(self.setup, None, output)
            self._announced = self._setup_changed = True
        self._instruments[name] = self._touched[name] = instrument
        if name in self.stale:
            self.stale.remove(name)
            instrument.rebuild(output)
        if isinstance(content, Close):
            return instrument.close(content.day, content, version, output)
        if isinstance(content, Bar):
            return take_bar(instrument, content, timestamp / 1000, output)
        return _act(instrument, content, version, output)

    def _new(self, name: str) -> Instrument:
        if name.startswith(PORTFOLIO):
            raise RejectedError(Reason.INVALID, f"names that start with {PORTFOLIO} are reserved")
        refuse_more(len(self._instruments))
        return storage.new_instrument(name, self.setup.terms(name))

    def _configure(self, setup: Setup, output: Output) -> Outcome:
        if setup.issued <= self.setup.issued:
            return Outcome.OUTDATED
        forecasts.write(output)
        for name, instrument in self._instruments.items():
            instrument.change_terms(setup.terms(name))
        self.stale = {name for name, each in self._instruments.items() if each.stale}
        configuration.announce(setup, self.setup, output)
        self.setup, self._announced, self._setup_changed = setup, True, True
        return Outcome.APPLIED

    def finish(self, output: Output) -> None:
        forecasts.write(output)
        for name, instrument in self._touched.items():
            if message := instrument.take_intraday():
                output.send(Topic.INTRADAY, name, message)

    def take_changes(self) -> Changes:
        changes: Changes = {table: {} for table in (*self.tables, LATEST)}
        if self._setup_changed:
            current = configuration.encode(self.setup)
            changes[configuration.TABLE] = {"current": current, "announced": b"1"}
        for instrument in self._touched.values():
            if instrument.changed:
                storage.save(instrument, changes)
        self._touched, self._setup_changed = {}, False
        return changes

    def open_days(self) -> Iterator[OpenDay]:
        for name, each in self._instruments.items():
            if bars := each.bars and each.open_bars:
                ends = each.terms.days.end(bars.day) or midnight_after(bars.day)
                close_after, sequence = each.terms.settings.close_after, each.voice.sequence
                yield OpenDay(name, bars.day, ends, close_after, sequence, bars.live)


def action_record(instrument: str, action: str, day: int = 0) -> Outgoing:
    message = {"instrument": instrument, "action": action} | ({"date": iso(day)} if day else {})
    return Outgoing(instrument.encode(), orjson.dumps(message))


def _act(instrument: Instrument, message: Return, version: int, output: Output) -> Outcome:
    day = message.date.toordinal() if message.date else 0
    if message.adjustment:
        return instrument.adjust(day, message.adjustment, version, output)
    if message.action == "withdraw":
        return instrument.close(day, None, version, output)
    if message.action == "end_day":
        return instrument.end_day(day, output)
    return instrument.reset(output) if message.action == "reset" else Outcome.APPLIED


def _check_quote(kind: int, number: float, absolute: bool) -> None:
    if abs(number) > LARGEST_VALUE:
        raise RejectedError(Reason.INVALID, f"{_FIELDS[kind]}: {number} is beyond {LARGEST_VALUE}")
    if absolute and kind not in (PRICE, WITHDRAWN):
        cause = f"{_FIELDS[kind]}: the changes are absolute, so send a price"
        raise RejectedError(Reason.INVALID, cause)
    if not absolute and kind == PRICE and number <= 0:
        raise RejectedError(
            Reason.NON_POSITIVE_PRICE,
            f'a price of {number} has no log return; for a rate, set changes = "absolute"',
        )


def _checked(setup: Setup) -> Setup:
    try:
        setup.config.check_portfolios()
    except UserError as error:
        raise RejectedError(Reason.INVALID, str(error)) from None
    try:
        check_calendars(setup.config)
    except UnknownCalendarError as error:
        raise RejectedError(Reason.INVALID, str(error)) from None
    return setup
