"""The risk of a proposed book, from the stored state of its universe. Nothing is written."""

import asyncio
from typing import Any

from pydantic import BaseModel, ConfigDict

from varstream.messages.fields import Label
from varstream.messages.positions import Book, PortfolioName
from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.stages.config.risk import PortfolioSettings
from varstream.stages.core.records import iso
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.covariance import storage
from varstream.stages.covariance.universe import Universe
from varstream.stages.portfolio.risk import PortfolioRisk


class UnknownPortfolioError(Exception):
    pass


class Proposal(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    positions: Book
    portfolio: PortfolioName | None = None
    """The portfolio whose universe and settings to use."""
    universe: Label | None = None


class WhatIf:
    def __init__(self, connections: Connections) -> None:
        self._connections, self._lock = connections, asyncio.Lock()
        self._loaded: tuple[int, StoredOffset | None, dict[str, Universe]] | None = None

    async def value(self, name: str, proposal: Proposal) -> dict[str, Any] | None:
        """Value a book in the universe `name`. Return None if it is unknown or has no closed day.

        The partition's state is loaded from Redis, and reused until its stored offset changes.
        """
        store, topic = self._connections.store, self._connections.publisher.topics[Topic.UNIVERSES]
        index = partition_of(name.encode(), topic.partitions)
        async with self._lock:  # one request at a time, so that requests do not starve the stages
            committed = await store.stored_offset(Role.COVARIANCE, index)
            if not self._loaded or self._loaded[:2] != (index, committed):
                committed, tables = await store.load(Role.COVARIANCE, index, storage.TABLES)
                found = await asyncio.to_thread(lambda: {u.name: u for u in storage.load(tables)})
                self._loaded = index, committed, found
            universe = self._loaded[2].get(name)
            if universe is None or not universe.state.as_of:
                return None
            if proposal.portfolio not in (None, *universe.publisher.portfolios):
                known = ", ".join(universe.publisher.portfolios) or "none"
                cause = f"{name} has no portfolio {proposal.portfolio!r}; it has {known}"
                raise UnknownPortfolioError(cause)
            return await asyncio.to_thread(_value, universe, proposal)


def _value(universe: Universe, proposal: Proposal) -> dict[str, Any]:
    config, day = universe.publisher.config, universe.state.as_of
    settings = config.portfolios.get(proposal.portfolio or "") or PortfolioSettings()
    valuation = PortfolioRisk(proposal.positions, settings, universe.market(day))
    return {
        "universe": universe.name,
        "as_of": iso(day),
        "unit": settings.currency,
        "risk": valuation.rows(config.horizon),
        "portfolio": valuation.holdings() | {"limit": settings.limit, "capital": None},
    }
