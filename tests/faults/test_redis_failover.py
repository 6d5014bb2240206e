"""A replica takes over from the primary: behind one address, by Sentinel, and in a cluster."""

import asyncio
import signal
from contextlib import closing

import pytest
from redis import Redis

from tests.faults.proxy import LossyProxy
from tests.harness.redis_cluster import redis_cluster
from tests.harness.servers import free_addresses, redis_server, wait_for
from varstream.runtime.redis.store import open_store
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.retry import OutageError, retry_until_available
from varstream.settings.addresses import Address
from varstream.settings.service import load_settings


def stop_following(replica, primary):
    replica.config_set("masterauth", "wrong, so that it cannot follow")
    primary.client_kill_filter(_type="replica")


def bytes_behind(replica, primary):
    return primary.info()["master_repl_offset"] - replica.info()["master_repl_offset"]


class Pair:
    """A primary and its replica, behind one address."""

    def __init__(self, stack, directory):
        self.old_server = stack.enter_context(redis_server(directory, "repl-diskless-sync-delay 0"))
        follows = "replicaof {} {}".format(*Address.parse(self.old_server.address))
        self.new_server = stack.enter_context(redis_server(directory, follows))
        self.old = stack.enter_context(Redis.from_url(f"redis://{self.old_server.address}"))
        self.new = stack.enter_context(Redis.from_url(f"redis://{self.new_server.address}"))
        wait_for(lambda: self.new.info()["master_link_status"] == "up", "the replica")
        self.proxy = stack.enter_context(closing(LossyProxy(self.old_server.address)))
        self.url = f"redis://{self.proxy.address}"

    def promote(self):
        self.new.replicaof("NO", "ONE")
        self.proxy.target = self.new_server.address

    def demote(self):
        """The old primary keeps its clients, and never hears from the new one."""
        self.old.replicaof(*Address.parse(*free_addresses(1)))


@pytest.fixture
def pair(stack, tmp_path):
    return Pair(stack, tmp_path)


def with_store(url, work):
    async def main():
        async with asyncio.timeout(30), open_store(load_settings(redis=url)) as store:
            await work(store)

    asyncio.run(main())


async def commit(store, value):
    old = await store.stored_offset("role", 0)
    new = StoredOffset("topic", 1, old.offset + 1 if old else 1)
    assert await store.commit("role", 0, old, new, {"table": {"field": value}})


async def read(store):
    return (await store.get("role", 0, [("table", "field")]))[0]


async def read_on_several_connections(store):
    return set(await asyncio.gather(*(read(store) for _ in range(5))))


TABLE = "varstream:{role:0}:table"


def test_a_worker_follows_a_failover_behind_one_address(new_trial, pair):
    trial = new_trial(pair.url)
    worker = trial.serve().ready()
    trial.busy(worker, 0.4)
    stop_following(pair.new, pair.old)
    trial.busy(worker, 0.8)
    assert bytes_behind(pair.new, pair.old) > 1000
    pair.demote()
    trial.feed(0.9)
    worker.wait_for(lambda: "is a replica" in worker.log, "a word")
    pair.promote()
    trial.judge()


@pytest.mark.parametrize(
    "command",
    [
        "PING",
        "CONFIG SET replica-serve-stale-data no",
        "CONFIG SET replica-read-only no",
        "ACL SETUSER default -info",
    ],
    ids=["as it comes", "serves no stale data", "takes writes", "denies INFO"],
)
@pytest.mark.parametrize("writes", [True, False], ids=["a writer", "a reader"])
def test_a_client_leaves_a_demoted_server(pair, command, writes):
    async def work(store):
        await commit(store, b"before")
        assert await read_on_several_connections(store) == {b"before"}
        pair.old.wait(1, 0)
        pair.old.execute_command(*command.split())
        pair.promote()
        pair.demote()
        pair.new.hset(TABLE, "field", b"promoted")
        while writes and pair.new.hget(TABLE, "field") != b"after":
            await retry_until_available(lambda: store.put("role", 0, "table", {"field": b"after"}))
        expected = {b"after" if writes else b"promoted"}
        while await retry_until_available(lambda: read_on_several_connections(store)) != expected:
            await asyncio.sleep(0.05)

    with_store(pair.url, work)


def test_a_client_that_has_reached_the_new_primary_never_reads_the_old_one_again(pair):
    """Or it could load one server's tables as of the other's offset."""

    async def work(store):
        await commit(store, b"before")
        await read_on_several_connections(store)
        pair.old.wait(1, 0)
        pair.promote()  # and the old one has yet to learn of it
        pair.new.hset(TABLE, "field", b"promoted")
        assert b"promoted" in await asyncio.gather(*(read(store) for _ in range(8)))
        assert await asyncio.gather(*(read(store) for _ in range(8))) == [b"promoted"] * 8

    with_store(pair.url, work)


@pytest.mark.parametrize(
    ("setting", "sentence"),
    [
        (("replica-read-only", "yes"), "is a replica"),
        (("replica-serve-stale-data", "no"), "is a replica"),
        (("maxmemory", 1), "is out of memory"),
    ],
)
def test_a_script_that_is_refused_for_now_is_an_outage(pair, setting, sentence):
    async def work(store):
        first = StoredOffset("topic", 1, 1)
        assert await store.commit("role", 1, None, first, {})  # which loads the script
        pair.old.config_set(*setting)
        if "replica" in sentence:
            pair.demote()
        with pytest.raises(OutageError, match=sentence):
            await store.commit("role", 0, None, first, {})

    with_store(pair.url, work)


def test_a_replica_can_be_read_on_purpose_and_a_primary_keeps_its_connection(pair, monkeypatch):
    monkeypatch.setattr("varstream.runtime.redis.primary_pool._CHECK_EVERY", 0)
    pair.old.hset(TABLE, "field", b"value")
    pair.old.wait(1, 0)

    async def work(store):
        assert [await read(store) for _ in range(3)] == [b"value"] * 3

    with_store(f"redis://{pair.new_server.address}", work)
    before = pair.old.info()["total_connections_received"]
    with_store(pair.url, work)
    assert pair.old.info()["total_connections_received"] == before + 1


def test_the_pool_reaches_a_unix_socket(stack, tmp_path_factory):
    directory = tmp_path_factory.mktemp("unix")  # a socket's path must be short
    stack.enter_context(redis_server(directory, f"unixsocket {directory}/s"))

    async def work(store):
        await commit(store, b"value")
        assert await read(store) == b"value"

    with_store(f"unix://{directory}/s", work)


def test_sentinel_fails_over_to_a_replica_that_is_behind(new_trial, pair, stack, tmp_path):
    watching = "sentinel monitor risk {} {} 1".format(*Address.parse(pair.old_server.address))
    sentinel = stack.enter_context(
        redis_server(tmp_path, watching, "sentinel down-after-milliseconds risk 2000")
    )
    watcher = stack.enter_context(Redis.from_url(f"redis://{sentinel.address}"))
    wait_for(
        lambda: [r["master-link-status"] for r in watcher.sentinel_slaves("risk")] == ["ok"],
        "Sentinel",
    )

    trial = new_trial(f"redis+sentinel://{sentinel.address}/risk")
    worker = trial.serve().ready()
    trial.busy(worker, 0.4)
    stop_following(pair.new, pair.old)
    trial.busy(worker, 0.8)
    assert bytes_behind(pair.new, pair.old) > 1000
    pair.old_server.kill()
    wait_for(lambda: pair.new.info()["role"] == "master", "the failover")
    trial.judge()


@pytest.mark.extended
@pytest.mark.timeout(600)
def test_a_cluster_fails_over(new_trial, stack, tmp_path):
    shards = stack.enter_context(redis_cluster(tmp_path))
    trial = new_trial("redis+cluster://" + ",".join(old.server.address for old, _ in shards))
    worker = trial.serve().ready()

    def wait_until_promoted(node):
        worker.wait_for(lambda: node.client.info()["role"] == "master", "the failover")

    # A primary dies ahead of its replica, and a worker starts while its slots are not served.
    old, new = shards[0]
    trial.busy(worker, 0.2)
    stop_following(new.client, old.client)
    trial.busy(worker, 0.4)
    assert bytes_behind(new.client, old.client) > 1000
    old.server.kill()
    late = trial.serve()
    trial.feed(0.5)
    wait_until_promoted(new)
    late.ready()
    trial.catch_up()

    # A planned failover leaves the old primary running, with its connections.
    trial.feed(0.7)
    shards[1][1].client.execute_command("CLUSTER FAILOVER")
    wait_until_promoted(shards[1][1])

    # A primary hangs, and resumes after it has been replaced.
    old, new = shards[2]
    trial.feed(0.9)
    old.server.process.send_signal(signal.SIGSTOP)
    wait_until_promoted(new)
    old.server.process.send_signal(signal.SIGCONT)
    trial.judge()
    assert late.process.poll() is worker.process.poll() is None
