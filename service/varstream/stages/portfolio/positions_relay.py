"""Numbers each positions record and passes it to `universes`, keyed by its portfolio's universe."""

import datetime as dt
from functools import cache
from typing import Any

from varstream.messages.dead_letters import Reason
from varstream.messages.positions import Positions
from varstream.messages.topics import Topic
from varstream.stages.config.portfolios import PortfolioSettings
from varstream.stages.config.risk import RiskConfig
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


class PositionsRelay(Stage[tuple[Positions, int]]):
    source = Topic.POSITIONS
    tables = ("portfolios",)

    def __init__(self, config: RiskConfig, stored: Tables) -> None:
        self._config, self._members = config, cache(config.members)
        self._known: dict[str, tuple[int, str]] = {}
        """Each portfolio's count of records, and its universe."""
        for name, value in stored.get("portfolios", {}).items():
            count, _, universe = value.decode().partition("/")
            self._known[name] = int(count), universe
        self._changed: dict[str, bytes | None] = {}

    def decode(self, value: bytes, record: Record) -> tuple[str, tuple[Positions, int]]:
        message = Positions.model_validate_json(value)
        if message.date:
            refuse_future(message.date, record)
        return message.portfolio, (message, record.timestamp)

    def apply(self, item: tuple[Positions, int], output: Output) -> Outcome:
        book, timestamp = item
        name = book.portfolio
        if name not in self._known and len(self._known) >= _MOST_PORTFOLIOS:
            raise RejectedError(
                Reason.OVER_LIMIT, f"the partition has {_MOST_PORTFOLIOS:,} portfolios"
            )
        if name not in self._known and name not in self._config.portfolios:
            for other in (each for each in self._config.portfolios if each.lower() == name.lower()):
                cause = f"{name} would be new, and without the limits of {other}; spell it alike"
                raise RejectedError(Reason.INVALID, cause)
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
            if universe in self._config.universes:
                self._members(universe).check_book(currency, book.positions, book.quantities)
        except ValueError as error:
            raise RejectedError(Reason.NO_PRICE, str(error)) from None
        self._known[name] = count + 1, universe
        self._changed[name] = f"{count + 1}/{universe}".encode()
        event: dict[str, Any] = {"kind": "positions", "universe": universe, "sequence": count + 1}
        if book.quantities and not book.date and 0 <= timestamp < 2**45:
            event["sent"] = dt.datetime.fromtimestamp(timestamp // 1000, dt.UTC).date()
        output.send(Topic.UNIVERSES, universe, book.model_dump(mode="json") | event)
        return Outcome.APPLIED

    def take_changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        return {"portfolios": changed}
