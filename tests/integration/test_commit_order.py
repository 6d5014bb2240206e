"""The runner on real servers, with a failure at each step of its commit."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from redis import Redis

from tests.harness.histories import closes, encode, garch_returns
from tests.harness.steps import run
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.kafka.batch import Batch
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.retry import OutageError
from varstream.runtime.runner import Runner
from varstream.runtime.schedulers.base import Scheduler
from varstream.stages.core.roles import Role
from varstream.stages.latest import latest_message

CLOSES = closes(garch_returns(20, seed=1))
EXPECTED = run(CLOSES, calibration={"first": 60})[Topic.FORECASTS]


class CrashError(Exception):
    pass


@pytest.fixture
def batch(deployment):
    deployment.configure(partitions=1)
    deployment.send(Topic.RETURNS, [encode(close) for close in CLOSES])
    records = deployment.records(Topic.RETURNS)
    return lambda start, end: [Batch(0, start, end, records[start:end])]


@pytest.fixture
def start():
    def start(servers):
        metrics = Metrics(servers.settings, list(Role))
        runner = Runner(Role.FORECASTER, servers, Scheduler(servers), metrics, steps)
        runner.assign([0])
        return runner

    with ThreadPoolExecutor(1) as steps:
        yield start


def fail_once(target, method, error, *, after):
    real = getattr(target, method)

    async def failing(*arguments):
        if getattr(target, method) is real:
            return await real(*arguments)
        setattr(target, method, real)
        if after:
            await real(*arguments)
        raise error

    setattr(target, method, failing)


STEPS = [
    pytest.param("publisher", "publish", False, 20, id="before publishing"),
    pytest.param("publisher", "publish", True, 30, id="after publishing"),
    pytest.param("store", "commit", False, 30, id="before the write"),
    pytest.param("store", "commit", True, 20, id="after the write"),
]


def assert_applied_once(deployment, published):
    forecasts = deployment.messages(Topic.FORECASTS)
    assert len(forecasts) == published
    assert list({json.dumps(each): each for each in forecasts}.values()) == EXPECTED
    state = deployment.call(lambda servers: servers.store.table("forecaster", 0, "latest"))
    assert json.loads(latest_message(state["A"]))["observations"] == 20


@pytest.mark.parametrize(("part", "method", "after", "published"), STEPS)
def test_a_crash(deployment, batch, start, part, method, after, published):
    async def work(servers):
        runner = start(servers)
        await runner.process(batch(0, 10))
        fail_once(getattr(servers, part), method, CrashError(), after=after)
        with pytest.raises(CrashError):
            await runner.process(batch(10, 20))
        assert await start(servers).process(batch(0, 20)) == {0: 20}

    deployment.call(work)
    assert_applied_once(deployment, published)


@pytest.mark.parametrize(("part", "method", "after", "published"), STEPS)
def test_an_unclear_reply(deployment, batch, start, part, method, after, published):
    async def work(servers):
        runner = start(servers)
        await runner.process(batch(0, 10))
        fail_once(getattr(servers, part), method, OutageError("no reply"), after=after)
        assert await runner.process(batch(10, 20)) == {0: 20}

    deployment.call(work)
    assert_applied_once(
        deployment, 20 if part == "store" else published
    )  # only a write is repeated


def test_a_worker_that_was_overtaken_cannot_write(deployment, batch, start):
    async def work(servers):
        stale, publish = start(servers), servers.publisher.publish
        await stale.process(batch(0, 5))

        async def overtaken(messages):
            servers.publisher.publish = publish
            await start(servers).process(batch(5, 20))
            await publish(messages)

        servers.publisher.publish = overtaken
        assert await stale.process(batch(5, 10)) == {0: 20}

    deployment.call(work)
    assert_applied_once(deployment, 25)


def test_a_gap_is_not_applied(deployment, batch, start):
    async def work(servers):
        runner = start(servers)
        assert await runner.process([Batch(0, None, None, [])]) == {0: 0}
        assert await runner.process(batch(0, 5)) == {0: 5}
        assert await runner.process(batch(6, 20)) == {0: 5}
        assert await runner.process(batch(3, 20)) == {0: 20}

    deployment.call(work)
    assert_applied_once(deployment, 20)


def test_a_commit_of_any_size_is_whole_or_nothing(deployment):
    fields = {f"field {number}": b"%d" % number for number in range(10_001)}
    first, second = StoredOffset("log", 1, 1, 1, {"3": ("log", 9)}), StoredOffset("log", 1, 2, 2)

    async def work(servers):
        store = servers.store
        assert await store.commit("role", 0, None, first, {"a": fields, "b": {}})
        assert not await store.commit("role", 0, None, second, {"a": dict.fromkeys(fields)})
        assert await store.load("role", 0, ["a", "b"]) == (first, {"a": fields, "b": {}})
        changes = {"a": dict.fromkeys(fields), "b": {"x": b""}}
        assert await store.commit("role", 0, first, second, changes)
        assert await store.load("role", 0, ["a", "b"]) == (second, {"a": {}, "b": {"x": b""}})

    deployment.call(work)


def test_a_failed_check_stops_only_its_own_commit_among_those_made_together(deployment):
    first, second = StoredOffset("log", 3, 1, 1), StoredOffset("log", 3, 2, 2)

    async def work(servers):
        store, before = servers.store, {"a": {"x": b"old", "y": b"old"}, "b": {}}
        for partition in range(3):
            await store.commit("role", partition, None, first, before)
        written = await asyncio.gather(
            store.commit("role", 0, first, second, {"a": {"x": b"0"}}),
            store.commit("role", 1, None, second, {"a": {"x": b"1", "y": None}, "b": {"z": b"1"}}),
            store.commit("role", 2, first, second, {"a": {"y": None}, "b": {"z": b"2"}}),
        )
        assert written == [True, False, True]
        assert [await store.load("role", partition, ["a", "b"]) for partition in range(3)] == [
            (second, {"a": {"x": b"0", "y": b"old"}, "b": {}}),
            (first, before),
            (second, {"a": {"x": b"old"}, "b": {"z": b"2"}}),
        ]

    deployment.call(work)


def test_state_without_its_position_is_refused(deployment, batch, start):
    async def work(servers):
        await start(servers).process(batch(0, 5))
        with Redis.from_url(deployment.settings.redis) as redis:
            key = f"{deployment.prefix}:{{forecaster:0}}:position"
            assert await asyncio.to_thread(redis.delete, key)
        with pytest.raises(UserError, match="has lost its position"):
            await start(servers).process(batch(0, 5))

    deployment.call(work)


def test_a_task_that_is_cancelled_during_a_request_always_ends(deployment):
    async def work(servers):
        async def poll():
            for _ in range(1000):
                await servers.store.stored_offset("forecaster", 0)

        for turns in range(40):  # some of which are those at which a reply has just come
            task = asyncio.create_task(poll())
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()

    deployment.call(work)
