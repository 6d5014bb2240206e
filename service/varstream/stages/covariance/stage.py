"""The covariance stage's step: hand each record to its universe."""

import math

import orjson

from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.messages.universes import (
    Deadline,
    Definition,
    Event,
    Grace,
    MemberBars,
    MemberClose,
    MemberHistory,
    MemberPrices,
    MemberReturns,
    RelayedPnl,
    RelayedPositions,
    Republish,
    UniverseEvent,
)
from varstream.stages.config.risk import RiskConfig
from varstream.stages.config.universe import UniverseConfig
from varstream.stages.core.records import Outgoing, Output, Record, iso
from varstream.stages.core.stage import Changes, Outcome, RejectedError, Stage, Tables
from varstream.stages.covariance import storage
from varstream.stages.covariance.closing import close_days
from varstream.stages.covariance.definition import apply_definition
from varstream.stages.covariance.positions import apply_pnl, apply_positions
from varstream.stages.covariance.prices import apply_bars, apply_history, apply_prices
from varstream.stages.covariance.returns import apply_close, apply_returns
from varstream.stages.covariance.revisions import republish
from varstream.stages.covariance.universe import Universe


class CovarianceStage(Stage[Event]):
    """It reads no settings: the forecaster sends each universe's definition through the topic."""

    source = Topic.UNIVERSES
    tables = storage.TABLES

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        self.universes = {universe.name: universe for universe in storage.load(stored)}
        self._changed: set[Universe] = set()
        self._configs: dict[str, bytes | None] = {}
        self._in_batch: dict[Universe, None] = {}

    def may_be_large(self, record: Record) -> bool:
        return True

    def decode(self, value: bytes, record: Record) -> tuple[str, Event]:
        event = UniverseEvent.model_validate_json(value).root
        if isinstance(event, Definition):
            config = UniverseConfig.model_validate(event.terms)
            if config.is_too_large(len(event.instruments)):
                raise RejectedError(Reason.INVALID, "the universe is too large for bekk")
        return event.universe, event

    def apply(self, item: Event, output: Output) -> Outcome:
        name = item.universe
        if name not in self.universes:
            if not isinstance(item, Definition | RelayedPositions | RelayedPnl):
                return Outcome.IGNORED
            self.universes[name] = storage.new_universe(name)
        universe = self.universes[name]
        self._in_batch[universe] = None
        if isinstance(item, MemberBars):
            return apply_bars(universe, item, output)
        if isinstance(item, Grace):
            universe.live.prices.end_grace(item.time)
            universe.advance_live(output)
            return Outcome.APPLIED
        universe.version += 1
        if isinstance(item, RelayedPositions):
            return apply_positions(universe, item, output)
        universe.live.build_messages()
        if isinstance(item, RelayedPnl):
            return apply_pnl(universe, item, output)
        outcome = self._apply_daily(universe, item, output)
        close_days(universe, item.date.toordinal() if isinstance(item, Deadline) else 0, output)
        return outcome

    def _apply_daily(self, universe: Universe, item: Event, output: Output) -> Outcome:
        if isinstance(item, MemberClose):
            return apply_close(universe, item, output)
        if isinstance(item, MemberReturns):
            return apply_returns(universe, item, output)
        if isinstance(item, MemberHistory):
            return apply_history(universe, item, output)
        if isinstance(item, MemberPrices):
            return apply_prices(universe, item, output)
        if isinstance(item, Definition):
            outcome = apply_definition(universe, item, output)
            self._configs[universe.name] = universe.publisher.config.model_dump_json().encode()
            return outcome
        if isinstance(item, Republish):
            republish(universe, output)
        return Outcome.APPLIED

    def finish(self, output: Output) -> None:
        for universe in self._in_batch:
            universe.live.send_messages(output)
        self._changed.update(self._in_batch)
        self._in_batch = {}

    def take_changes(self) -> Changes:
        changes: Changes = {table: {} for table in self.tables}
        changes["terms"], self._configs = self._configs, {}
        while self._changed:
            storage.save(self._changed.pop(), changes)
        return changes

    def closing_records(self) -> list[Outgoing]:
        """Return the records that close all open days and flush pending output when input ends."""
        records = []
        for name, universe in sorted(self.universes.items()):
            records += [deadline_record(name, day) for day in _days_without_bars(universe)[-1:]]
            records.append(republish_record(name))
            if universe.live.prices.newest_day:
                records.append(grace_record(name, int(universe.live.prices.feeds["time"].max())))
        return records


def _days_without_bars(universe: Universe) -> list[int]:
    """Return the open days before the first on which a portfolio may still be trading."""
    bar_days, last_closes = universe.live.prices.feeds["day"].tolist(), universe.state.marks
    trading = [day for day, (_, last) in zip(bar_days, last_closes, strict=True) if day > last]
    first = min(trading, default=math.inf) if universe.tree.portfolios else math.inf
    return [day for day in universe.open_days if day < first]


def deadline_record(universe: str, day: int) -> Outgoing:
    """Return the record that closes the days through `day`."""
    message = {"kind": "deadline", "universe": universe, "date": iso(day)}
    return Outgoing(universe.encode(), orjson.dumps(message))


def republish_record(universe: str) -> Outgoing:
    return Outgoing(universe.encode(), orjson.dumps({"kind": "republish", "universe": universe}))


def grace_record(universe: str, time: int) -> Outgoing:
    """Return the record that ends the wait for the bars up to `time`."""
    message = {"kind": "grace", "universe": universe, "time": time}
    return Outgoing(universe.encode(), orjson.dumps(message))
