"""The risk of a proposed book, from the stored state of its universe. Nothing is written."""

import asyncio
from typing import Any

from pydantic import BaseModel, ConfigDict

from varstream.messages.fields import Label
from varstream.messages.positions import Book, PortfolioName
from varstream.messages.topics import Topic
from varstream.runtime.connections import Servers
from varstream.runtime.redis.stored_offset import Position
from varstream.stages.config.risk import PortfolioSettings
from varstream.stages.core.records import iso
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.covariance import storage
from varstream.stages.covariance.universe import Universe
from varstream.stages.portfolio.risk import Valuation


class Proposal(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    positions: Book
    portfolio: PortfolioName | None = None
    """Whose universe and settings to use."""
    universe: Label | None = None


class WhatIf:
    def __init__(self, servers: Servers) -> None:
        self._servers, self._turn = servers, asyncio.Lock()
        self._loaded: tuple[int, Position | None, dict[str, Universe]] | None = None

    async def value(self, name: str, proposal: Proposal) -> dict[str, Any] | None:
        """Return None if the universe has no closed day."""
        store, log = self._servers.store, self._servers.publisher.logs[Topic.UNIVERSES]
        index = partition_of(name.encode(), log.partitions)
        async with self._turn:  # one at a time and in a thread, to leave the stream its turns
            position = await store.position(Role.COVARIANCE, index)
            if not self._loaded or self._loaded[:2] != (index, position):
                position, tables = await store.load(Role.COVARIANCE, index, storage.TABLES)
                found = await asyncio.to_thread(lambda: {u.name: u for u in storage.load(tables)})
                self._loaded = index, position, found
            universe = self._loaded[2].get(name)
            if universe is None or not universe.roll.as_of:
                return None
            if proposal.portfolio not in (None, *universe.desk.portfolios):
                known = ", ".join(universe.desk.portfolios) or "none"
                raise LookupError(f"{name} has no portfolio {proposal.portfolio!r}; it has {known}")
            return await asyncio.to_thread(_value, universe, proposal)


def _value(universe: Universe, proposal: Proposal) -> dict[str, Any]:
    terms, day = universe.desk.terms, universe.roll.as_of
    settings = terms.portfolios.get(proposal.portfolio or "") or PortfolioSettings()
    valuation = Valuation(proposal.positions, settings, universe.market(day))
    return {
        "universe": universe.name,
        "as_of": iso(day),
        "unit": settings.currency,
        "risk": valuation.rows(terms.horizon),
        "portfolio": valuation.holdings() | {"limit": settings.limit, "capital": None},
    }
