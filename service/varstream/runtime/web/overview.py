"""Every portfolio in brief, cheap enough to ask for every few seconds.

Most of a portfolio's forecast is positions and scenarios, and it changes once a day. So it is read
only when its universe has changed, and kept without them.
"""

import asyncio
from itertools import islice
from typing import Any

import orjson

from varstream.runtime.operations.pending_closes import PendingCloses
from varstream.runtime.operations.portfolios import read_backtests
from varstream.runtime.redis.store import Store
from varstream.runtime.web.pacing import Pace
from varstream.stages.core.records import encode
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS
from varstream.stages.covariance.storage import VERSIONS
from varstream.stages.latest import latest_message
from varstream.stages.portfolio.stress.scenarios import worst
from varstream.stages.portfolio.summary import summaries

Json = dict[str, Any]

_DETAIL = {"children", "contributors", "stress", "worst_days", "worst_spans", "reverse", "capital"}
_MOST_NAMED = 3


class Overview:
    def __init__(self, store: Store, partitions: dict[Role, int], pending: PendingCloses) -> None:
        self._store, self._partitions, self._pending = store, partitions, pending
        self._forecasts: dict[int, tuple[object, dict[str, bytes]]] = {}
        """By partition: the versions of its universes, and the shortened forecasts as of them."""
        self._answer = b""
        self._lock, self._pace = asyncio.Lock(), Pace()

    async def read(self) -> bytes:
        """Return the JSON of `/v1/overview`."""
        async with self._lock:
            if not self._pace.is_resting:
                with self._pace.reading():
                    self._answer = await self._join(await self._read_forecasts())
            return self._answer

    async def _read_forecasts(self) -> dict[str, bytes]:
        role = Role.COVARIANCE
        found: dict[str, bytes] = {}
        offsets = await self._store.stored_offsets(role, range(self._partitions[role]))
        for partition, offset in offsets.items():
            versions = offset.topic_id, await self._store.table(role, partition, VERSIONS)
            known, forecasts = self._forecasts.get(partition, (None, {}))
            if versions != known:
                table = await self._store.table(role, partition, LATEST)
                forecasts = await asyncio.to_thread(_shortened, table)
                self._forecasts[partition] = versions, forecasts
            found |= forecasts
        return found

    async def _join(self, forecasts: dict[str, bytes]) -> bytes:
        statuses: dict[str, bytes] = {}
        for partition in range(self._partitions[Role.COVARIANCE]):
            statuses |= await self._store.table(Role.COVARIANCE, partition, PORTFOLIO_STATUS)
        backtests = await read_backtests(self._store, self._partitions[Role.BACKTESTER], forecasts)
        found = await asyncio.to_thread(
            summaries, forecasts.values(), statuses.values(), map(latest_message, backtests)
        )
        return await asyncio.to_thread(_answer, await self._pending.added_to(found))


def _shortened(forecasts: dict[str, bytes]) -> dict[str, bytes]:
    shortened = {}
    for instrument, value in forecasts.items():
        forecast = orjson.loads(value)
        if book := forecast.get("portfolio"):
            stress = book.get("stress", [])
            failed = [{"pnl": None} for each in stress if each["pnl"] is None]
            book |= {"stress": [*filter(None, [worst(stress)]), *failed]}
            book |= {"instruments": [], "amounts": [], "quantities": {}, "unmodelled": []}
        for row in forecast["risk"]:
            row |= {name: [] for name in ("marginal", "component") if name in row}
        shortened[instrument] = orjson.dumps(forecast)
    return shortened


def _answer(found: list[Json]) -> bytes:
    return encode({"portfolios": [_brief(each) for each in found]})


def _brief(summary: Json) -> Json:
    found, pending = worst(summary["stress"]), summary["pending_close"]
    return _without_detail(summary) | {
        "pending_close": pending and pending | {"missing": pending["missing"][:_MOST_NAMED]},
        "live": summary["live"] and _without_detail(summary["live"]),
        "unpriced": dict(islice(summary["unpriced"].items(), _MOST_NAMED)),
        "data_quality": dict(islice(summary["data_quality"].items(), _MOST_NAMED)),
        "worst_scenario": found and {name: found[name] for name in ("scenario", "pnl", "proxied")},
        "failed_scenarios": sum(each["pnl"] is None for each in summary["stress"]),
    }


def _without_detail(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if name not in _DETAIL}
