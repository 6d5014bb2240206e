"""Which portfolios still show an earlier close, because their universe waits for some members."""

import asyncio
import datetime as dt
import logging
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from varstream.errors import UserError
from varstream.runtime.logs import log
from varstream.runtime.redis.store import Store
from varstream.stages.config.calendars import Hours, calendars_of, last_end
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import iso
from varstream.stages.core.roles import Role
from varstream.stages.covariance.storage import read_universe_state

Json = dict[str, Any]

_MOST_NAMED = 10


class PendingCloses:
    def __init__(
        self,
        store: Store,
        partitions: int,
        in_force: Callable[[], RiskConfig],
        deadline_after: float,
    ) -> None:
        """`in_force` gives the risk settings of the moment."""
        self._store, self._partitions = store, partitions
        self._in_force, self._deadline_after = in_force, deadline_after
        self._calendars: dict[str, tuple[RiskConfig, list[str], set[Hours]]] = {}
        """By universe, with what they were found from: matching thousands of names is slow."""

    async def added_to(self, summaries: list[Json]) -> list[Json]:
        """Return the portfolios' summaries with their `pending_close`."""
        pending = await self._by_portfolio() if summaries else {}
        return [each | {"pending_close": pending.get(each["portfolio"])} for each in summaries]

    async def _by_portfolio(self) -> dict[str, Json]:
        found: dict[str, Json] = {}
        for partition in range(self._partitions):
            if pending := await self._by_universe(partition):
                for key in await self._store.fields(Role.COVARIANCE, partition, "portfolios"):
                    universe, _, portfolio = key.partition("/")
                    if universe in pending:
                        found[portfolio] = pending[universe]
        return found

    async def _by_universe(self, partition: int) -> dict[str, Json]:
        stored = await self._store.table(Role.COVARIANCE, partition, "universes")
        states = {name: read_universe_state(value) for name, value in stored.items()}
        begun = {k: v for k, v in states.items() if max(v.reached, default=0) > v.closed}
        days = await self._days_with_returns(partition) if begun else {}
        found = {}
        for name, state in begun.items():
            day = min((each for each in days.get(name, ()) if each > state.closed), default=0)
            reached = zip(state.members, state.reached, strict=True)
            if missing := [member for member, last in reached if last < day]:
                found[name] = {
                    "universe": name,
                    "date": iso(day),
                    "missing": missing[:_MOST_NAMED],
                    "missing_count": len(missing),
                    "deadline": await self._deadline(name, day, state.members),
                }
        return found

    async def _days_with_returns(self, partition: int) -> dict[str, list[int]]:
        days = defaultdict(list)
        for key in await self._store.fields(Role.COVARIANCE, partition, "panels"):
            day, _, universe = key.partition("/")
            days[universe].append(int(day))
        return days

    async def _deadline(self, universe: str, day: int, members: list[str]) -> str | None:
        try:  # in a thread, because an exchange's calendar takes seconds to load
            ends = await asyncio.to_thread(self._last_end, universe, day, members)
        except UserError as error:  # this process cannot load a calendar that the workers use
            log(logging.DEBUG, f"the deadline of {iso(day)} is not known: {error}")
            return None
        deadline = dt.datetime.fromtimestamp(ends + self._deadline_after, dt.UTC)
        return f"{deadline:%Y-%m-%dT%H:%M:%SZ}"

    def _last_end(self, universe: str, day: int, members: list[str]) -> float:
        config, known = self._in_force(), self._calendars.get(universe)
        if not (known and known[0] is config and known[1] == members):
            known = self._calendars[universe] = config, members, calendars_of(members, config)
        return last_end(day, known[2])
