"""The copy of the forecasts that outlasts the embedded broker."""

from tests.harness.steps import Record
from varstream.runtime.embedded import archive
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.stages.core.roles import Role


def test_it_keeps_their_order_and_drops_the_oldest(deployment, monkeypatch):
    values = [b'{"id":"varstream/A/%d"}' % number for number in range(12)]

    async def main(connections):
        async def held(newest=None):
            entries = archive.read(connections.store, 0, newest)
            return [value async for some in entries for _, value in some]

        old = None
        for number, value in enumerate(values):
            new = StoredOffset("log", 4, number, number)
            records = [Record(0, b"A", value), Record(1, b"A", b'{"source":"desk"}')]
            changes = archive.entry(new, records)
            assert await connections.store.commit(Role.BACKTESTER, 0, old, new, changes)
            old = new
        assert (await held(), await held(3)) == (values, values[-3:])
        await archive.drop_oldest(connections)
        assert await held() == values
        monkeypatch.setattr(archive, "MOST_BYTES", 4)  # a byte for each partition
        await archive.drop_oldest(connections)
        assert await held() == values[-1:]

    deployment.call(main)
