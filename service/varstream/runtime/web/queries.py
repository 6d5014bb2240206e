"""Current state from Redis, in the shapes of the API. Any worker can answer for all partitions."""

import asyncio
from typing import Any

import numpy as np
import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.models.multivariate.ewma_covariance import correlation
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.connections import Connections
from varstream.runtime.monitoring.latest_cache import LatestCache
from varstream.runtime.operations.pending_closes import PendingCloses
from varstream.runtime.operations.portfolios import read_portfolios, removal_notice
from varstream.runtime.operations.what_if import WhatIf
from varstream.runtime.recent_alerts import MOST_RECENT, OF_PORTFOLIOS, RECENT, newest_first
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.roles import STAGES
from varstream.runtime.web.export import Downloads
from varstream.runtime.web.listing import Listing
from varstream.runtime.web.overview import Overview
from varstream.runtime.web.pacing import Pace
from varstream.stages.backtester.storage import BACKTESTS, SCORED_DAYS, chart_fields, read_chart
from varstream.stages.core.records import iso
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS
from varstream.stages.covariance.storage import PNL_PATHS, read_universe_state
from varstream.stages.covariance.universe import UniverseState
from varstream.stages.latest import latest_message
from varstream.stages.market.ewma_state import read_matrix
from varstream.stages.portfolio.live.moves import as_datetime
from varstream.stages.portfolio.pnl_path import PnlPath

Json = dict[str, Any]

_ATTEMPTS = 5  # a backfill can turn a chart's pages faster than they are read


class Queries:
    def __init__(self, connections: Connections, config_log: ConfigLog) -> None:
        self._connections, self._store = connections, connections.store
        self._counts = {role: len(self._partitions(role)) for role in STAGES}
        universes, after = self._counts[Role.COVARIANCE], connections.settings.deadline.after
        self._pending = PendingCloses(self._store, universes, lambda: config_log.in_force, after)
        self.overview = Overview(self._store, self._counts, self._pending)
        self.what_if = WhatIf(self._store, lambda: config_log.in_force, universes)
        self.downloads = Downloads(connections.settings)
        self._caches: dict[Role, dict[int, tuple[StoredOffset | None, LatestCache]]] = {
            Role.FORECASTER: {},
            Role.COVARIANCE: {},
            Role.BACKTESTER: {},
        }
        self._listing: Listing | None = None
        """None once a board has changed."""
        self._reading, self._pace = asyncio.Lock(), Pace()

    def _partitions(self, role: Role) -> range:
        return range(self._connections.publisher.topics[STAGES[role].source].partitions)

    async def _get(self, role: Role, key: str, *fields: tuple[str, str]) -> list[bytes | None]:
        partition = partition_of(key.encode(errors="replace"), len(self._partitions(role)))
        return await self._store.get(role, partition, fields)

    async def instruments(
        self, search: str, zone: str | None, confidence: float | None, offset: int, limit: int
    ) -> Json:
        # One request at a time and in a thread, so that many readers leave the stream its turns.
        async with self._reading:
            if self._listing is None or not self._pace.is_resting:
                with self._pace.reading():
                    await self._read_caches()
                    self._listing = self._listing or await asyncio.to_thread(self._list)
            page = self._listing.page
            return await asyncio.to_thread(page, search, zone, confidence, offset, limit)

    async def _read_caches(self) -> None:
        """Read again the partitions whose position has moved."""
        for role, caches in self._caches.items():
            committed_offsets = await self._store.stored_offsets(role, self._partitions(role))
            for index in self._partitions(role):
                committed, latest = caches.get(index) or (None, LatestCache({}))
                if committed != committed_offsets.get(index):
                    latest.replace(await self._store.table(role, index, LATEST))
                    caches[index], self._listing = (committed_offsets.get(index), latest), None

    def _list(self) -> Listing:
        forecasts, portfolios, backtests = (
            [entry for _, latest in self._caches[role].values() for entry in latest.entries()]
            for role in (Role.FORECASTER, Role.COVARIANCE, Role.BACKTESTER)
        )
        return Listing(forecasts + portfolios, backtests)

    async def instrument(self, name: str, source: str) -> Json | None:
        forecast = None
        if source == OWN_SOURCE and name.startswith(PORTFOLIO):
            for index in self._partitions(Role.COVARIANCE):
                (found,) = await self._store.get(Role.COVARIANCE, index, [(LATEST, name)])
                forecast = forecast or found
        elif source == OWN_SOURCE:
            (forecast,) = await self._get(Role.FORECASTER, name, (LATEST, name))
        backtest, history = await self._backtest(name, f"{source}/{name}")
        if not (forecast or backtest):
            return None
        return {
            "instrument": name,
            "source": source,
            "forecast": forecast and orjson.Fragment(latest_message(forecast)),
            "backtest": backtest and orjson.Fragment(latest_message(backtest)),
            "history": history,
        }

    async def _backtest(self, name: str, key: str) -> tuple[bytes | None, list[Json]]:
        """Return the newest backtest and the chart's days, as they were at one moment."""
        fields: list[str] = []
        for _ in range(_ATTEMPTS):
            pages = [(SCORED_DAYS, field) for field in fields]
            backtest, stored, *values = await self._get(
                Role.BACKTESTER, name, (LATEST, key), (BACKTESTS, key), *pages
            )
            asked, fields = fields, chart_fields(key, stored) if stored else []
            if fields == asked:
                found = {field: value or b"" for field, value in zip(asked, values, strict=True)}
                return backtest, read_chart(key, stored, found) if stored else []
        return backtest, []

    async def portfolios(self, only: str | None = None) -> list[Json]:
        return await self._pending.added_to(await read_portfolios(self._store, self._counts, only))

    async def why_no_portfolio(self, name: str) -> str:
        notice = await removal_notice(self._store, self._counts[Role.COVARIANCE], name)
        return notice or f"there is no portfolio {name!r}; /v1/portfolios lists them"

    async def intraday_pnl(self, name: str) -> Json | None:
        fields = (PORTFOLIO_STATUS, PORTFOLIO + name), (PNL_PATHS, PORTFOLIO + name)
        for index in self._partitions(Role.COVARIANCE):
            status, stored = await self._store.get(Role.COVARIANCE, index, fields)
            if status:
                path = PnlPath(stored or b"")
                points = [{"time": as_datetime(time), "pnl": pnl} for time, pnl in path.points()]
                date = iso(path.day) if points else None
                return {"portfolio": name, "date": date, "points": points}
        return None

    async def universes(self) -> list[Json]:
        role, rolls = Role.COVARIANCE, {}
        for index in self._partitions(role):
            for name, value in (await self._store.table(role, index, "universes")).items():
                rolls[name] = read_universe_state(value)
        return [
            {"universe": name, **_heading(roll)}
            for name, roll in sorted(rolls.items())
            if roll.as_of
        ]

    async def universe(self, name: str, limit: int) -> Json | None:
        fields = ("universes", name), ("matrices", name)
        summary, stored = await self._get(Role.COVARIANCE, name, *fields)
        if not (summary and stored and (roll := read_universe_state(summary)).as_of):
            return None
        return await asyncio.to_thread(_universe, name, roll, stored, limit)

    async def alerts(self) -> list[Json]:
        alerts: list[bytes] = []
        for index in self._partitions(Role.NOTIFIER):
            alerts += (await self._store.table(Role.NOTIFIER, index, RECENT)).values()
        return [orjson.loads(each) for each in newest_first(alerts)[:MOST_RECENT]]

    async def alerts_of(self, portfolio: str) -> list[Json]:
        instrument = PORTFOLIO + portfolio
        (stored,) = await self._get(Role.NOTIFIER, instrument, (OF_PORTFOLIOS, instrument))
        return [orjson.loads(each) for each in (stored or b"").splitlines()]


def _heading(roll: UniverseState) -> Json:
    return {"as_of": iso(roll.as_of), "revision": roll.published, "total": len(roll.members)}


def _universe(name: str, roll: UniverseState, stored: bytes, limit: int) -> Json:
    members, covariance = read_matrix(stored)
    shown = members[:limit]
    matrix = covariance.matrix(np.arange(len(shown)))
    return {
        "universe": name,
        "model": "ewma",
        **_heading(roll),
        "instruments": shown,
        "missing": roll.missing,
        "covariance": matrix,
        "correlation": correlation(matrix).clip(-1, 1),  # rounding can pass the bounds
    }
