"""The risk of a trade or a proposed book, from its universe's stored state. Nothing is written."""

import asyncio
from collections.abc import Callable
from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from varstream.errors import UserError
from varstream.messages.fields import Label, Message
from varstream.messages.positions import (
    AmountsAndQuantities,
    ByInstrument,
    PortfolioName,
    check_size,
)
from varstream.runtime.operations.portfolios import removal_notice
from varstream.runtime.redis.store import Store
from varstream.stages.config.risk import RiskConfig
from varstream.stages.config.scenarios import Scenario
from varstream.stages.core.records import iso
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.covariance import storage
from varstream.stages.covariance.universe import Universe
from varstream.stages.market.live_prices import FOREVER, take_newest, with_closes
from varstream.stages.market.stress_moves import StressMoves
from varstream.stages.portfolio.exposures import value_book
from varstream.stages.portfolio.live.moves import LiveMoves, as_datetime
from varstream.stages.portfolio.position_history import Book
from varstream.stages.portfolio.valuation import Valuation
from varstream.stages.portfolio.what_if import ASKED, Question, value_proposal, value_trade

_ATTEMPTS = 20


class NotFoundError(UserError):
    pass


class ProposalError(UserError):
    pass


class _Changes(AmountsAndQuantities):
    model_config = ConfigDict(extra="forbid")


class Proposal(Message):
    """Either a whole book, or `changes` to what a portfolio holds."""

    model_config = ConfigDict(extra="forbid")

    positions: ByInstrument | None = None
    quantities: ByInstrument | None = None
    changes: _Changes | None = None
    portfolio: PortfolioName | None = None
    """For a whole book, the portfolio whose universe and settings to use."""
    universe: Label | None = None
    scenario: Scenario | None = None
    loss: float | None = Field(default=None, gt=0, le=1e18)
    """Asks for the most likely move that loses so much."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_book = self.positions is not None or self.quantities is not None
        if (self.scenario or self.loss) and not (is_book or self.changes):
            self.changes = _Changes(positions={})  # the portfolio as it is
        if is_book == (self.changes is not None):
            raise ValueError("give either a whole book, as positions or quantities, or changes")
        if self.changes and not self.portfolio:
            raise ValueError("name the portfolio that the changes apply to")
        check_size(self.positions, self.quantities)
        return self


class WhatIf:
    """It keeps the universe that it last read, until anything but the live prices changes."""

    def __init__(self, store: Store, in_force: Callable[[], RiskConfig], partitions: int) -> None:
        """`in_force` gives the risk settings of the moment."""
        self._store, self._in_force, self._partitions = store, in_force, partitions
        self._lock = asyncio.Lock()
        self._loaded: tuple[bytes | None, Universe, Valuation] | None = None

    async def value(self, proposal: Proposal) -> dict[str, Any]:
        if proposal.portfolio and (
            notice := await removal_notice(self._store, self._partitions, proposal.portfolio)
        ):
            raise NotFoundError(notice)
        name = await self._universe_of(proposal)
        partition = partition_of(name.encode(), self._partitions)
        fields = (storage.VERSIONS, name), (storage.LIVE_PRICES, name)
        async with self._lock:  # one request at a time, so that requests do not starve the stages
            version, live = await self._store.get(Role.COVARIANCE, partition, fields)
            for _ in range(_ATTEMPTS):
                if self._loaded and (self._loaded[0], self._loaded[1].name) == (version, name):
                    return await asyncio.to_thread(answer, *self._loaded[1:], live, proposal)
                tables = {
                    table: await self._store.table(Role.COVARIANCE, partition, table)
                    for table in storage.TABLES
                }
                before = version
                version, live = await self._store.get(Role.COVARIANCE, partition, fields)
                if version == before:
                    self._loaded = version, *await asyncio.to_thread(_load, name, tables)
        raise UserError(f"the universe {name!r} is changing faster than it can be read; try again")

    async def _universe_of(self, proposal: Proposal) -> str:
        """A portfolio that has no settings is in the universe that its first book named."""
        named, name = proposal.universe, proposal.portfolio
        for partition in range(self._partitions) if name and not named else ():
            keys = await self._store.fields(Role.COVARIANCE, partition, "portfolios")
            if found := [key for key in keys if key.partition("/")[2] == name]:
                return found[0].partition("/")[0]
        try:
            return self._in_force().universe_of(name, named)
        except ValueError as error:
            if name and not named:
                raise NotFoundError(
                    f"there is no portfolio {name!r}; `varstream status` lists the portfolios"
                ) from None
            raise ProposalError(str(error)) from None


def _load(name: str, tables: dict[str, dict[str, bytes]]) -> tuple[Universe, Valuation]:
    universe = next((each for each in storage.load(tables) if each.name == name), None)
    if universe is None or not universe.state.as_of:
        raise NotFoundError(
            f"the universe {name!r} has no closed day; publish its members' closes first"
        )
    return universe, Valuation(universe.tree, universe.market(universe.state.as_of))


def answer(
    universe: Universe, valuation: Valuation, stored_prices: bytes | None, proposal: Proposal
) -> dict[str, Any]:
    """Value a proposal at the last close, moved by the stored live prices if there are any."""
    tree, market = universe.tree, valuation.market
    if proposal.portfolio not in (None, *tree.portfolios):
        known = ", ".join([each.name for each in tree if not each.is_removed][:20]) or "none"
        raise NotFoundError(
            f"{universe.name} has no portfolio {proposal.portfolio!r}; it has {known}"
        )
    live = storage.read_live_prices(len(market.index), stored_prices)
    take_newest(live.settled, live.waiting)
    newest, _ = with_closes(live.settled, live.waiting[:0], FOREVER, market.panel)
    moves = LiveMoves(market, newest, max(live.newest_day, market.day + 1))
    given = proposal.changes or proposal
    book = Book.of(given.positions, given.quantities, moves.day)
    settings = tree.config.of_portfolio(proposal.portfolio or "")
    try:
        market.members.check_book(settings.currency, book.positions, book.quantities)
        for cause in value_book(
            book, settings.currency, market, market.prices(market.day)
        ).unpriced.values():
            raise ProposalError(cause)
        if proposal.scenario:
            proposal.scenario.check(market.names, market.config.has_absolute_changes)
    except ValueError as error:
        raise ProposalError(str(error)) from None
    question = Question(moves.total, loss=proposal.loss)
    if proposal.scenario:
        asked = StressMoves({ASKED: proposal.scenario}, market, valuation.tables.history)
        question = question._replace(scenario=asked)
    head = {
        "universe": universe.name,
        "as_of": iso(market.day),
        "time": as_datetime(int(live.settled["time"].max())),
    }
    if proposal.changes and proposal.portfolio:
        return head | value_trade(valuation, question, tree.portfolios[proposal.portfolio], book)
    return head | value_proposal(valuation, question, settings, book)
