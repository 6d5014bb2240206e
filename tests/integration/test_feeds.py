"""Feeds in real workers, on a topic that a librdkafka producer writes and partitions."""

import asyncio
import json
import signal
import sys
from contextlib import closing
from pathlib import Path

import pytest
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.records_to_delete import RecordsToDelete
from aiokafka.structs import TopicPartition
from confluent_kafka import Producer
from confluent_kafka.schema_registry import header_schema_id_serializer

from tests.faults.saboteur import STEPS
from tests.harness.deployment import flattened
from tests.harness.feeds import CLOSE_FIELDS, CLOSE_SCHEMA, as_avro_close, writer
from tests.harness.histories import market
from tests.harness.registry import StandInRegistry, apicurio
from tests.harness.servers import wait_for
from varstream.messages.topics import Topic
from varstream.runtime.feeds.progress import read_feed_progress
from varstream.runtime.redis.client import open_redis
from varstream.stages.core.roles import Role

pytestmark = pytest.mark.long

MEMBERS = ["A", "B", "C"]
HISTORY = market(MEMBERS, 300)


class Firm:
    """A firm's topic with three partitions, and the feed `eod` that reads it."""

    def __init__(self, deployment, url):
        self.deployment, self.url, self.topic = deployment, url, f"md.{deployment.prefix}"
        self.write = writer(url, CLOSE_SCHEMA, self.topic)
        self.configure()

    def configure(self, fields=CLOSE_FIELDS, **settings):
        feed = {"topic": self.topic, "format": "avro", "registry.url": self.url, "fields": fields}
        feeds = flattened({"feeds": {"eod": feed}})
        self.deployment.configure(MEMBERS, models=["ewma-normal"], **feeds, **settings)

    def administer(self, work):
        return self.deployment.administer(lambda admin, _: work(admin))

    def create(self):
        self.administer(lambda admin: admin.create_topics([NewTopic(self.topic, 3, 1)]))
        wait_for(self.exists, "the topic")
        return self

    def exists(self):
        return self.topic in self.administer(lambda admin: admin.list_topics())

    def send(self, closes, write=None, **options):
        """A close may also be a value's bytes. The keys are not our instruments' names."""
        producer = Producer({"bootstrap.servers": self.deployment.settings.kafka})
        for close in closes:
            key, value, headers = "bad", close, []
            if isinstance(close, dict):
                key = f"XNYS:{close['instrument']}"
                value = (write or self.write)(as_avro_close(close), headers)
            producer.produce(self.topic, value, key, headers=headers, **options)
        assert producer.flush(60) == 0

    def catch_up(self):
        async def work(to):
            while True:
                progress = await read_feed_progress(to.admin, to.store, to.settings, "eod")
                if not any(each.lag for each in progress.values()):
                    return
                await asyncio.sleep(0.05)

        self.deployment.call(work)

    def forget_offsets(self):
        async def work(servers):
            async with open_redis(servers.settings) as redis:
                await redis.delete(*await redis.keys(f"{servers.settings.prefix}:{{feeds.eod:*"))

        self.deployment.call(work)


@pytest.fixture
def registry():
    with closing(StandInRegistry()) as registry:
        yield registry


@pytest.fixture
def firm(on_kafka, deployment, registry):
    if not on_kafka:
        pytest.skip("a firm's topic is on Apache Kafka")
    return Firm(deployment, registry.url)


def test_an_outage_delays_and_dead_letters_are_sent_again(firm, deployment, registry):
    firm.configure(stall_timeout=0.1)
    firm.create().send(HISTORY[:-1])
    registry.failure = 503, b""
    worker = deployment.serve()
    worker.wait_for(lambda: "schema registry" in worker.get("/readyz")[1], "the outage")
    lag = "varstream_consumer_lag_records"
    worker.wait_for(lambda: worker.metric(lag, role="feeds.eod") == len(HISTORY) - 1, "the lag")
    asked = len(registry.requests)
    worker.wait_for(lambda: len(registry.requests) > asked + 4, "more tries")
    assert worker.get("/healthz")[0] == 200
    assert json.loads(deployment.run("status", "--json").stdout)["lag"]["feeds.eod"] > 0
    registry.failure = None
    firm.catch_up()
    worker.ready()

    options = {"schema.id.serializer": header_schema_id_serializer}
    registry.hidden = {2}
    firm.send([HISTORY[-1], b"junk"], writer(registry.url, CLOSE_SCHEMA, "other", **options))
    firm.catch_up()
    letters = deployment.messages(Topic.DEAD_LETTERS)
    assert sorted((each["topic"], each["reason"]) for each in letters) == [
        (firm.topic, "malformed"),
        (firm.topic, "unknown_schema"),
    ]
    registry.hidden = set()
    result = deployment.run("dead-letters", "--resend")
    assert "Sent 1 again" in result.stdout
    assert "still refused: the value has no schema id" in result.stderr
    groups = json.loads(deployment.run("dead-letters", "--json").stdout)["groups"]
    assert [group["reason"] for group in groups] == ["malformed"]
    deployment.catch_up()
    assert worker.metric("varstream_records_total", role="feeds.eod") == len(HISTORY) + 1
    deployment.assert_equals_backtest(HISTORY, dead_letters=2)


def test_the_topic_is_never_created(firm, deployment):
    deployment.create_topics()
    firm.create().send(HISTORY[:3])
    worker = deployment.serve("--role", "feeds").ready()
    firm.catch_up()
    firm.administer(lambda admin: admin.delete_topics([firm.topic]))
    assert worker.process.wait(60) == 1
    assert f"has no topic {firm.topic}, and varstream never creates" in worker.log
    assert not firm.exists()


@pytest.mark.extended
def test_the_topic_may_grow_but_not_lose_records_or_be_made_again(firm, deployment):
    def refusal():
        worker = deployment.serve("--role", "feeds")
        assert worker.process.wait(60) == 1
        return worker.log

    def pass_on():
        worker = deployment.serve("--role", "feeds").ready()
        firm.catch_up()
        assert worker.stop() == 0
        return deployment.messages(Topic.RETURNS)

    assert "never creates" in refusal()
    assert '"feed.topic"' in deployment.run("doctor", "--json", status=1).stdout
    firm.create().send(HISTORY[:1], partition=0)
    assert pass_on() == HISTORY[:1]
    assert '"feed.topic"' not in deployment.run("doctor", "--json").stdout
    firm.administer(lambda admin: admin.create_partitions({firm.topic: NewPartitions(4)}))
    firm.send(HISTORY[1:2], partition=3)
    assert len(pass_on()) == 2
    firm.send(HISTORY[2:4], partition=0)
    expired = {TopicPartition(firm.topic, 0): RecordsToDelete(2)}
    firm.administer(lambda admin: admin.delete_records(expired))
    assert "records 1 to 1 were deleted before they were applied" in refusal()
    firm.forget_offsets()
    assert HISTORY[3] in pass_on()
    firm.administer(lambda admin: admin.delete_topics([firm.topic]))
    wait_for(lambda: not firm.exists(), "the deletion")
    firm.create()
    assert f"delete the Redis keys {deployment.prefix}:{{feeds.eod:*" in refusal()


@pytest.mark.extended
def test_kill_9_at_each_step_and_an_emptied_redis_change_nothing(firm, deployment, monkeypatch):
    """Each close is first sent wrong, so that a repeat which got through would be a correction."""
    firm.configure(batch_size=40)
    sent = [each for close in HISTORY for each in (close | {"price": close["price"] + 1}, close)]
    sent = [close | {"price": round(close["price"], 6)} for close in sent]
    firm.create().send(sent)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=":")
    for step in STEPS:
        saboteur = [sys.executable, "-m", "tests.faults.saboteur", f"kill:{step}"]
        # The saboteur strikes the role that is named last.
        doomed = deployment.serve("--role", "feeds", "--data-dir", "feeds.eod", command=saboteur)
        assert doomed.process.wait(120) == -signal.SIGKILL
    deployment.serve("--role", "feeds")
    firm.catch_up()
    assert len(deployment.records(Topic.RETURNS)) > len(sent)
    firm.forget_offsets()
    firm.catch_up()
    repeats = len(deployment.records(Topic.RETURNS)) - len(sent)
    assert repeats > len(sent)
    worker = deployment.serve("--role", "forecaster").ready()
    deployment.catch_up([Role.FORECASTER])

    def count(outcome):
        return worker.metric("varstream_records_total", outcome=outcome)

    worker.wait_for(lambda: count("duplicate") >= repeats, "the repeats")
    assert (count("corrected"), count("duplicate")) == (len(HISTORY), repeats)
    assert deployment.records(Topic.DEAD_LETTERS) == []


@pytest.mark.extended
def test_a_feed_with_apicurio_equals_the_backtest(firm, deployment, tmp_path):
    with apicurio(tmp_path) as server:
        firm = Firm(deployment, server.url).create()
        firm.send(HISTORY)
        server.process.send_signal(signal.SIGSTOP)
        worker = deployment.serve()
        worker.wait_for(lambda: "Timeout" in worker.get("/readyz")[1], "the outage")
        server.process.send_signal(signal.SIGCONT)
        firm.catch_up()
    deployment.catch_up()
    deployment.assert_equals_backtest(HISTORY)


@pytest.mark.extended
def test_a_broken_feed_changes_no_risk_settings_and_hides_no_figures(firm, deployment):
    deployment.run("config", "apply", "--horizon", 5)
    refused = deployment.serve()
    assert refused.process.wait(60) == 1
    assert "never creates" in refused.log
    assert json.loads(deployment.run("config", "show", "--json").stdout)["in_force"] == 1
    status = deployment.run("status", "--json")
    assert json.loads(status.stdout)["lag"]["forecaster"] == 0
    assert f"has no topic {firm.topic}" in status.stderr


def test_a_topic_that_can_lose_records_is_warned_of(firm, deployment, platform, varstream):
    def checks(*flags):
        report = json.loads(varstream("doctor", "--json", "--config", deployment.config, *flags)[1])
        return [each["check"] for each in report["findings"] if each["subject"] == firm.topic]

    platform.create(firm.topic)
    assert checks() == []
    platform.alter(firm.topic, {"cleanup.policy": "compact,delete", "retention.ms": 3_600_000})
    assert checks() == ["feed.compaction", "feed.retention"]
    assert checks("--role", "notifier") == []
    assert "feed.compaction" in deployment.serve("--role", "feeds").ready().log


def test_a_worker_that_does_not_run_a_feed_says_that_one_should(firm, deployment):
    worker = deployment.serve("--role", "notifier").ready()
    assert worker.metric("varstream_role_expected", role="feeds.eod") == 1
    assert not worker.samples("varstream_ready", role="feeds.eod")
