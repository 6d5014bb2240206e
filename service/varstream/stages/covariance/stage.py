"""The covariance stage's step: hand each record to its universe."""

from typing import Any

import orjson

from varstream.messages.dead_letters import Reason
from varstream.messages.topics import Topic
from varstream.messages.universes import (
    Deadline,
    Definition,
    Event,
    MemberClose,
    MemberReturns,
    RelayedPositions,
    UniverseEvent,
)
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.config.risk import RiskConfig, UniverseConfig
from varstream.stages.core.records import Outgoing, Output, Record, iso
from varstream.stages.core.stage import LATEST, Changes, Outcome, RejectedError, Stage, Tables
from varstream.stages.covariance import storage
from varstream.stages.covariance.universe import Universe


class CovarianceStage(Stage[Event]):
    """It reads no settings: the forecaster sends each universe's definition through the topic."""

    source = Topic.UNIVERSES
    tables = storage.TABLES

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        self.universes = {universe.name: universe for universe in storage.load(stored)}
        self._changed: set[Universe] = set()
        self._configs: dict[str, bytes | None] = {}
        self._intraday: dict[str, dict[str, Any]] = {}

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
        name, outcome, deadline = item.universe, Outcome.APPLIED, 0
        if name not in self.universes:
            if not isinstance(item, Definition | RelayedPositions):
                return Outcome.IGNORED
            self.universes[name] = storage.new_universe(name)
        universe = self.universes[name]
        if isinstance(item, MemberClose):
            day = item.date.toordinal()
            outcome = universe.report(item.instrument, item.revision, day, item.realized, output)
        elif isinstance(item, MemberReturns):
            first = item.supersedes_from.toordinal() if item.supersedes_from else 0
            returns = {date.toordinal(): realized for date, realized in item.returns.items()}
            outcome = universe.replace(item.instrument, item.revision, first, returns, output)
        elif isinstance(item, RelayedPositions):
            outcome = self._apply_positions(universe, item, output)
        elif isinstance(item, Definition):
            outcome = universe.define(item, UniverseConfig.model_validate(item.terms), output)
            self._configs[name] = universe.publisher.config.model_dump_json().encode()
        elif isinstance(item, Deadline):
            deadline = item.date.toordinal()
        else:
            universe.republish(output)
        self._changed.add(universe)
        universe.close_days(deadline, output)
        return outcome

    def _apply_positions(
        self, universe: Universe, item: RelayedPositions, output: Output
    ) -> Outcome:
        state, known = universe.state, universe.publisher.portfolios.get(item.portfolio)
        if known and item.sequence <= known.state.records:
            return Outcome.DUPLICATE
        version = item.version or 0
        if item.date:
            day = item.date.toordinal()
        else:  # an undated book is the current one, so it replaces the newest that is dated ahead
            day = max([state.closed + 1, *(known.books.days[-1:] if known else ())])
            version = max(version, (known and known.books.version(day)) or 0)
        closed = universe.panel.between(0, state.closed)
        held = known.held(day) if known else None
        if len(closed) > CORRECTABLE and day <= closed[-CORRECTABLE - 1] and held is not None:
            if held == item.positions or day <= universe.matrices.base_day:
                return Outcome.DUPLICATE if held == item.positions else Outcome.BEFORE_HISTORY
            last = f"the universe's last {CORRECTABLE} closes"
            cause = f"the positions of {iso(day)} are older than {last}"
            raise RejectedError(Reason.TOO_LATE, cause)
        portfolio = universe.publisher.portfolio(item.portfolio)
        portfolio.state.records = item.sequence
        if version < (portfolio.books.version(day) or 0):
            return Outcome.OUTDATED
        portfolio.books.put(day, item.positions, version)
        portfolio.books.forget(universe.matrices.base_day)
        if held == item.positions:
            return Outcome.DUPLICATE
        if day <= state.closed:
            universe.revalue(portfolio, day, output)
            return Outcome.CORRECTED
        if state.as_of and day == portfolio.books.days[-1]:
            universe.publish_corrections(output)
            message = portfolio.report_positions(day, universe.market(state.as_of), output)
            self._intraday[portfolio.forecasts.instrument] = message
        return Outcome.APPLIED

    def finish(self, output: Output) -> None:
        for name, message in self._intraday.items():
            output.send(Topic.INTRADAY, name, message)
        self._intraday = {}

    def take_changes(self) -> Changes:
        changes: Changes = {table: {} for table in (*self.tables, LATEST)}
        changes["terms"], self._configs = self._configs, {}
        while self._changed:
            storage.save(self._changed.pop(), changes)
        return changes

    def closing_records(self) -> list[Outgoing]:
        """Return the records that close all open days and flush pending output when input ends."""
        records = []
        for name, universe in sorted(self.universes.items()):
            records += [deadline_record(name, day) for day in universe.open_days[-1:]]
            records.append(republish_record(name))
        return records


def deadline_record(universe: str, day: int) -> Outgoing:
    """Return the record that closes the days through `day`."""
    message = {"kind": "deadline", "universe": universe, "date": iso(day)}
    return Outgoing(universe.encode(), orjson.dumps(message))


def republish_record(universe: str) -> Outgoing:
    return Outgoing(universe.encode(), orjson.dumps({"kind": "republish", "universe": universe}))
