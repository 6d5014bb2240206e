"""Roles apart, servers that are away, and state that no longer fits its topic."""

import json

import pytest
from redis import Redis

from tests.harness import servers
from tests.harness.deployment import Deployment
from tests.harness.histories import closes, encode, market
from tests.harness.servers import Addresses, free_addresses
from varstream.messages.topics import Topic
from varstream.stages.core.roles import Role

pytestmark = pytest.mark.long

NAMES = ["A", "B", "C"]
HISTORY = market(NAMES, 150)


def test_each_role_can_run_in_a_process_of_its_own(deployment):
    deployment.configure(NAMES)
    assert "no service has used the prefix" in deployment.publish(HISTORY).stderr
    deployment.serve("--role", "forecaster")
    deployment.catch_up([Role.FORECASTER])
    behind = len(HISTORY) - len(NAMES)
    lag = json.loads(deployment.run("status", "--json").stdout)["lag"]
    assert (lag["forecaster"], lag["backtester"]) == (0, behind)
    assert lag["covariance"] == len(deployment.records(Topic.UNIVERSES)) > behind
    deployment.serve("--role", "backtester", "--role", "covariance")
    deployment.serve("--role", "notifier")
    deployment.catch_up()
    deployment.assert_equals_backtest(HISTORY)


def test_an_emptied_redis_is_rebuilt_from_the_topics(deployment):
    deployment.configure(NAMES)
    deployment.serve()
    deployment.publish(HISTORY[:300])
    deployment.catch_up()
    with Redis.from_url(deployment.settings.redis) as redis:
        redis.delete(*redis.keys(f"{deployment.prefix}:*"))
    deployment.publish(HISTORY[300:])
    deployment.catch_up()
    deployment.assert_equals_backtest(HISTORY, repeats=True)


def test_a_worker_waits_for_its_servers_and_stops_without_them(tmp_path):
    kafka, redis = free_addresses(2)
    deployment = Deployment(Addresses(kafka, f"redis://{redis}"), tmp_path)
    try:
        assert (
            f"Kafka at {kafka} does not answer" in deployment.run("tail", "alerts", status=1).stderr
        )
        worker = deployment.serve("--role", "forecaster")
        worker.wait_for(lambda: f"waiting: Redis at {redis}" in worker.log, "a word on waiting")
        assert [worker.get(path)[0] for path in ("/healthz", "/readyz")] == [200, 503]
        with servers.embedded(tmp_path / "servers", (kafka, redis)):
            worker.ready()
        worker.wait_for(lambda: "does not answer" in worker.get("/readyz")[1], "the outage to show")
        assert worker.stop() == 0
        assert "Traceback" not in worker.log
    finally:
        deployment.close()


def test_health_fails_while_there_is_lag_and_no_progress(deployment):
    deployment.configure(stall_timeout=0.5)
    worker = deployment.serve("--role", "forecaster").ready()
    with Redis.from_url(deployment.settings.redis) as redis:
        redis.config_set("maxmemory", 1)  # reads go on, and every write is refused
        try:
            deployment.send(Topic.RETURNS, map(encode, closes([0.01])))
            worker.wait_for(lambda: worker.get("/healthz")[0] == 503, "/healthz to fail")
            worker.wait_for(lambda: "is out of memory" in worker.log, "the cause in the log")
            assert "forecaster has lag" in worker.get("/healthz")[1]
            assert worker.metric("varstream_consumer_lag_records") == 1
        finally:
            redis.config_set("maxmemory", 0)
    worker.wait_for(lambda: worker.get("/healthz")[0] == 200, "/healthz to pass")
    assert worker.metric("varstream_records_total", outcome="applied") == 1


def test_a_topic_that_was_made_again_is_refused(deployment):
    worker = deployment.serve("--role", "forecaster")
    deployment.publish(HISTORY[:30])
    deployment.catch_up([Role.FORECASTER])
    deployment.administer(lambda admin, name: admin.delete_topics([name]))
    assert worker.process.wait(60) == 1
    assert "returns was deleted" in worker.log
    deployment.publish(HISTORY[30:])
    again = deployment.serve()
    assert again.process.wait(60) == 1
    assert "the topic was made again" in again.log
    assert f"the Redis keys {deployment.prefix}:*" in again.log
