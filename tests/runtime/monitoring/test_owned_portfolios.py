"""A scrape while Redis fails. tests/deploy/test_book_monitoring.py has scrapes of a real one."""

import asyncio
from types import SimpleNamespace

import orjson
import pytest

from varstream.messages.topics import Topic
from varstream.runtime import owned_portfolios
from varstream.runtime.monitoring.latest_cache import LatestCache, ParsedTable
from varstream.runtime.monitoring.portfolios import Status
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.retry import OutageError
from varstream.runtime.runner import OwnedPartition

BOOK = "portfolio:desk"
MESSAGE = orjson.dumps({"instrument": BOOK, "source": "varstream", "date": "2020-06-30"})
STATUS = orjson.dumps({"portfolio": "desk", "parent": None, "currency": "USD"})


class Store:
    commits, fault = 5, None

    async def stored_offsets(self, role, partitions):
        if self.fault == "refuses":
            raise OutageError("Redis is away")
        if self.fault == "hangs":
            await asyncio.Event().wait()
        return {0: StoredOffset("id", 1, 0, self.commits)}

    async def get(self, role, partition, fields):
        return [MESSAGE]


def books(store, *, busy=False):
    statuses, offset = ParsedTable({BOOK: STATUS}, Status.of), StoredOffset("id", 1, 0, 5)
    owned = OwnedPartition(None, offset, True, LatestCache({BOOK: MESSAGE}), statuses, busy)
    runner = SimpleNamespace(role="covariance", assigned={0}, owned={0: owned})
    publisher = SimpleNamespace(topics={Topic.FORECASTS: SimpleNamespace(partitions=1)})
    connections = SimpleNamespace(store=store, publisher=publisher)
    return owned_portfolios.OwnedPortfolios(runner, connections)


@pytest.mark.parametrize("fault", ["refuses", "hangs"])
def test_what_was_read_last_stands_while_redis_is_away(fault, monkeypatch):
    async def scrape_twice():
        scrape = books(store := Store()).by_partition
        await asyncio.to_thread(scrape)
        store.fault = fault
        if fault == "hangs":
            monkeypatch.setattr(owned_portfolios, "_WAIT", 0.01)
        return await asyncio.to_thread(scrape)

    (book,) = asyncio.run(scrape_twice())[0]
    assert book.backtest.date == "2020-06-30"


@pytest.mark.parametrize(
    ("ahead", "busy", "is_reported"),
    [(0, False, True), (1, False, False), (1, True, True), (2, True, False), (-1, False, True)],
)
def test_a_workers_own_commit_is_not_taken_for_anothers(ahead, busy, is_reported):
    async def scrape():
        store = Store()
        store.commits += ahead
        return await asyncio.to_thread(books(store, busy=busy).by_partition)

    assert bool(asyncio.run(scrape())) == is_reported
