"""Numbers each positions record and passes it to `universes`, keyed by its portfolio's universe."""

import datetime as dt
from functools import cache
from typing import Any

import orjson

from varstream.messages.dead_letters import Reason
from varstream.messages.positions import Positions, ReportedPnl
from varstream.messages.topics import Topic
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core import logged_config
from varstream.stages.core.logged_config import LoggedConfig
from varstream.stages.core.records import Output, Record
from varstream.stages.core.stage import (
    Changes,
    Outcome,
    RejectedError,
    Stage,
    Tables,
    refuse_future,
)

_MOST_PORTFOLIOS = 10_000  # in a partition

_Item = tuple[Positions | ReportedPnl, int]
"""With its Kafka timestamp."""


class PositionsRelay(Stage[_Item | LoggedConfig]):
    source = Topic.POSITIONS
    tables = ("portfolios", logged_config.TABLE)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        """`config` counts only where none is stored. From then on it comes from the log."""
        self._use(LoggedConfig.stored_in(stored) or LoggedConfig(config))
        self._config_changed = False
        self._known: dict[str, tuple[int, str]] = {}
        """Each portfolio's count of records, and its universe."""
        for name, value in stored.get("portfolios", {}).items():
            count, _, universe = value.decode().partition("/")
            self._known[name] = int(count), universe
        self._changed: dict[str, bytes | None] = {}

    def _use(self, logged: LoggedConfig) -> None:
        self.logged, self._config = logged, logged.config
        self._members = cache(logged.config.members)

    def may_be_large(self, record: Record) -> bool:
        return logged_config.is_config(record)

    def decode(self, value: bytes, record: Record) -> tuple[str, _Item | LoggedConfig]:
        if record.key and logged_config.is_config(record):
            return record.key.decode(errors="replace"), LoggedConfig.decode(value).checked()
        message: Positions | ReportedPnl
        if _is_pnl(value):
            message = ReportedPnl.model_validate_json(value)
            refuse_future(max(message.pnl), record)
        elif (message := Positions.model_validate_json(value)).date:
            refuse_future(message.date, record)
        return message.portfolio, (message, record.timestamp)

    def apply(self, item: _Item | LoggedConfig, output: Output) -> Outcome:
        if not isinstance(item, LoggedConfig):
            return self._relay(*item, output)
        if not item.replaces(self.logged):
            return Outcome.OUTDATED
        self._use(item)
        self._config_changed = True
        return Outcome.APPLIED

    def _relay(self, book: Positions | ReportedPnl, timestamp: int, output: Output) -> Outcome:
        name = book.portfolio
        if name not in self._known and len(self._known) >= _MOST_PORTFOLIOS:
            raise RejectedError(
                Reason.OVER_LIMIT, f"the partition has {_MOST_PORTFOLIOS:,} portfolios"
            )
        if name not in self._known and name not in self._config.portfolios:
            for other in (each for each in self._config.portfolios if each.lower() == name.lower()):
                cause = f"{name} would be new, and without the limits of {other}; spell it alike"
                raise RejectedError(Reason.INVALID, cause)
            if isinstance(book, ReportedPnl):
                raise RejectedError(Reason.INVALID, f"{name} has no book; send one before its P&L")
        count, assigned = self._known.get(name, (0, None))
        try:
            universe = assigned or self._config.universe_of(name, book.universe)
        except ValueError as error:
            raise RejectedError(Reason.INVALID, str(error)) from None
        if book.universe not in (None, universe):
            cause = f"{name} belongs to the universe {universe}; to move it, give it another name"
            raise RejectedError(Reason.INVALID, cause)
        currency = (self._config.portfolios.get(name) or PortfolioSettings()).currency
        if book.currency not in (None, currency):
            cause = f"{name} is in {currency}, not {book.currency}; convert it, or set its currency"
            raise RejectedError(Reason.INVALID, cause)
        try:
            if isinstance(book, Positions) and universe in self._config.universes:
                self._members(universe).check_book(currency, book.positions, book.quantities)
        except ValueError as error:
            raise RejectedError(Reason.NO_PRICE, str(error)) from None
        self._known[name] = count + 1, universe
        self._changed[name] = f"{count + 1}/{universe}".encode()
        event = _as_event(book, timestamp) | {"universe": universe, "sequence": count + 1}
        output.send(Topic.UNIVERSES, universe, event)
        return Outcome.APPLIED

    def take_changes(self) -> Changes:
        changes: Changes = {"portfolios": self._changed}
        if self._config_changed:
            changes[logged_config.TABLE] = {logged_config.CURRENT: self.logged.encode()}
        self._changed, self._config_changed = {}, False
        return changes


def _is_pnl(value: bytes) -> bool:
    """A record that also has a book is that book, whatever else it has."""
    try:
        fields = orjson.loads(value)
    except orjson.JSONDecodeError:
        return False
    return isinstance(fields, dict) and fields.keys() & {"pnl", "positions", "quantities"} == {
        "pnl"
    }


def _as_event(record: Positions | ReportedPnl, timestamp: int) -> dict[str, Any]:
    if isinstance(record, ReportedPnl):
        return record.model_dump(mode="json", exclude_unset=True) | {"kind": "pnl"}
    event = record.model_dump(mode="json") | {"kind": "positions"}
    if record.quantities and not record.date and 0 <= timestamp < 2**45:
        event["sent"] = dt.datetime.fromtimestamp(timestamp // 1000, dt.UTC).date()
    return event
