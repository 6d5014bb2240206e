"""The portfolios that this worker holds, each with its backtest, as a scrape reports them.

One worker reports all of a book's series, so that they stay or go together under the cap and when
the book is removed. The backtest may be another worker's, so each scrape reads it from Redis.
"""

import asyncio
from concurrent.futures import Future, wait
from contextlib import suppress

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.monitoring.latest_cache import LatestCache
from varstream.runtime.monitoring.portfolios import Portfolio, join
from varstream.runtime.operations.portfolios import read_backtests
from varstream.runtime.runner import OwnedPartition, Runner

_WAIT = 2.0  # seconds; well within Prometheus's usual timeout of 10


class OwnedPortfolios:
    def __init__(self, runner: Runner, connections: Connections) -> None:
        """Take the covariance role's runner. Call this in the event loop."""
        self._runner, self._connections = runner, connections
        self._loop = asyncio.get_running_loop()
        self._reading: Future[None] | None = None
        self._backtests = LatestCache({})
        self._commits_in_redis: dict[int, int] = {}

    def by_partition(self) -> dict[int, list[Portfolio]]:
        """Call this from the thread of the scrapes. While a partition loads, it returns none."""
        if self._runner.assigned != self._runner.owned.copy().keys():
            return {}
        if self._reading is None or self._reading.done():
            self._reading = asyncio.run_coroutine_threadsafe(self._read_redis(), self._loop)
        if wait([self._reading], _WAIT).done:
            self._reading.result()
        backtests = {entry.instrument: entry for entry in self._backtests.entries()}
        return {
            index: join(owned.statuses.by_key(), owned.latest.by_key(), backtests)
            for index, owned in self._runner.owned.copy().items()
            if not self._is_taken_over(index, owned)
        }

    def _is_taken_over(self, index: int, owned: OwnedPartition) -> bool:
        """Whether another worker has moved the partition on, while this one is cut off from Kafka.

        During its own commit a worker is one behind Redis. It may finish that between the two
        reads here, so `busy` must come first.
        """
        in_flight = int(owned.busy)
        return self._commits_in_redis.get(index, 0) > owned.committed.commits + in_flight

    async def _read_redis(self) -> None:
        """While Redis is away, what was last read stands. The role's monitor reports the cause."""
        runner, store = self._runner, self._connections.store
        partitions = self._connections.publisher.topics[Topic.FORECASTS].partitions
        instruments = [name for owned in runner.owned.values() for name in owned.statuses.names()]
        with suppress(UserError):
            offsets = await store.stored_offsets(runner.role, runner.owned)
            self._commits_in_redis = {index: each.commits for index, each in offsets.items()}
            stored = await read_backtests(store, partitions, instruments)
            self._backtests.replace({str(place): value for place, value in enumerate(stored)})
