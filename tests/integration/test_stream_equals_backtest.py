"""Whoever produces, however records are batched, and whoever consumes: the same bytes."""

import random
import signal
import subprocess

import confluent_kafka
import pytest

from tests.harness.contract import check_message
from tests.harness.deployment import OUTPUTS
from tests.harness.histories import encode, market
from varstream.messages.topics import Topic

NAMES = ["SPX", "EUR/USD", "日経", "{oil}:1", 'a "b"', "<script>"]
HISTORY = market(NAMES, 240)


@pytest.mark.parametrize(
    "seed", [pytest.param(0, marks=pytest.mark.long), pytest.param(1, marks=pytest.mark.long), 2]
)
def test_for_any_batch_size(deployment, seed):
    rng = random.Random(seed)
    history = market(NAMES[:3], 150, seed)
    batch_size = rng.randint(4**seed, 4 ** (2 * seed))
    deployment.configure(NAMES[:3], batch_size=batch_size, partitions=rng.randint(1, 5))
    deployment.serve()
    records = [encode(message) for message in history]
    while records:
        size = rng.randint(1, 150)
        deployment.send(Topic.RETURNS, records[:size])
        del records[:size]
    deployment.catch_up()
    deployment.assert_equals_backtest(history)


@pytest.mark.long
def test_with_two_workers_that_come_and_go(deployment):
    deployment.configure(NAMES, batch_size=50)
    records = [encode(message) for message in HISTORY]
    first = deployment.serve().ready()
    deployment.send(Topic.RETURNS, records[:400])
    second = deployment.serve().ready()

    def shared():
        held = [worker.samples("varstream_consumer_lag_records") for worker in (first, second)]
        return [len(samples) for samples in held] == [10, 10]

    second.wait_for(shared, "the workers to share the partitions")
    deployment.send(Topic.RETURNS, records[400:900])
    deployment.catch_up()
    assert second.metric("varstream_records_total", role="forecaster", outcome="applied") > 0
    deployment.send(Topic.RETURNS, records[900:])
    assert first.stop() == 0
    deployment.catch_up()
    deployment.assert_equals_backtest(HISTORY, repeats=True)


@pytest.mark.long
def test_after_a_worker_is_killed(deployment):
    deployment.configure(NAMES, batch_size=7)
    deployment.publish(HISTORY)
    first = deployment.serve()
    first.wait_for(lambda: first.metric("varstream_messages_total", topic="backtests"), "a score")
    first.stop(signal.SIGKILL)
    deployment.configure(NAMES)
    second = deployment.serve()
    deployment.catch_up()
    assert second.metric("varstream_records_total", outcome="applied") > 0
    deployment.assert_equals_backtest(HISTORY, repeats=True)


def _with_confluent_kafka(address, topic, records):
    producer = confluent_kafka.Producer({"bootstrap.servers": address})
    for key, value in records:
        producer.produce(topic, value, key)
    assert producer.flush(60) == 0


def _with_kcat(address, topic, records):
    lines = b"".join(key + b"\t" + value + b"\n" for key, value in records)
    subprocess.run(["kcat", "-P", "-b", address, "-t", topic, "-K", "\t"], input=lines, check=True)


@pytest.mark.long
@pytest.mark.parametrize("produce", [_with_confluent_kafka, _with_kcat])
def test_from_a_producer_that_partitions_by_crc32(deployment, produce, on_kafka):
    if produce is _with_kcat and not on_kafka:
        pytest.skip("Debian's kcat cannot read the embedded broker's greeting")
    deployment.configure(NAMES)
    deployment.create_topics()
    worker = deployment.serve()
    topic = Topic.RETURNS.under(deployment.prefix)
    produce(deployment.settings.kafka, topic, [encode(message) for message in HISTORY])
    deployment.catch_up()
    assert worker.metric("varstream_records_total", outcome="forwarded") > 0
    deployment.assert_equals_backtest(HISTORY)


@pytest.mark.long
def test_from_records_without_keys_and_sent_twice(deployment):
    deployment.configure(NAMES)
    worker = deployment.serve()
    for _ in range(2):
        deployment.send(Topic.RETURNS, [(None, encode(close)[1]) for close in HISTORY], partition=1)
    deployment.catch_up()
    deployment.assert_equals_backtest(HISTORY)

    def count(outcome):
        return worker.metric("varstream_records_total", role="forecaster", outcome=outcome)

    assert count("applied") == count("duplicate") + count("before_history") == len(HISTORY)
    for topic in (*OUTPUTS, Topic.UNIVERSES):
        for message in deployment.messages(topic)[::5]:
            check_message(topic, message)


@pytest.mark.long
def test_when_a_member_is_silent_on_the_last_day(deployment):
    history = [close for close in HISTORY if close["instrument"] in NAMES[:2]][:-1]
    deployment.configure(NAMES[:2], **{"deadline.quiet": 0})
    deployment.publish(history)
    worker = deployment.serve()

    def last_day():
        return [
            m for m in deployment.messages(Topic.COVARIANCE) if m["as_of"] == history[-1]["date"]
        ]

    (matrix,) = worker.wait_for(last_day, "the deadline")
    assert matrix["missing"] == [NAMES[1]]
    deployment.catch_up()
    deployment.assert_equals_backtest(history)
