"""Three Kafka brokers, whose leaders are killed, stopped and frozen."""

import signal
from contextlib import closing

import pytest
from confluent_kafka.admin import AdminClient

from tests.faults.trial import Trial
from tests.harness.kafka_cluster import kafka_cluster
from tests.harness.servers import Addresses
from varstream.messages.topics import Topic

pytestmark = [pytest.mark.extended, pytest.mark.timeout(900)]


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with kafka_cluster(tmp_path_factory.mktemp("brokers")) as brokers:
        yield brokers


@pytest.fixture
def trial(brokers, redis, stack, tmp_path, receiver):
    kafka = ",".join(broker.address for broker in brokers.values())
    trial = Trial(Addresses(kafka, f"redis://{redis.address}"), tmp_path, receiver, days=200)
    return stack.enter_context(closing(trial))


def wait_for_leaders(trial, brokers, nodes):
    """Until exactly these nodes lead partitions of `returns`, and are in sync for all of them."""
    address, topic = brokers[min(nodes)].address, Topic.RETURNS.under(trial.prefix)
    admin = AdminClient({"bootstrap.servers": address, "log_level": 0})

    def has_settled():
        partitions = admin.list_topics(topic, 60).topics[topic].partitions.values()
        in_sync = all(set(each.isrs) == nodes for each in partitions)
        return in_sync and {each.leader for each in partitions} == nodes

    trial.workers[0].wait_for(has_settled, f"the leaders to be {nodes}")


def assert_no_worker_ended(trial):
    for worker in trial.workers:
        assert worker.process.poll() is None, worker.log


def test_each_broker_in_turn_loses_its_leaderships(trial, brokers):
    worker = trial.serve().ready()
    everyone, signals = set(brokers), [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP]
    for turn, (node, number) in enumerate(zip(brokers, signals, strict=True)):
        wait_for_leaders(trial, brokers, everyone)
        trial.feed(0.3 * turn + 0.15)
        brokers[node].process.send_signal(number)
        if number == signal.SIGKILL:
            trial.serve()  # its first bootstrap address is the dead one
        try:
            wait_for_leaders(trial, brokers, everyone - {node})
            trial.feed(0.3 * turn + 0.3)
            trial.catch_up()
        finally:
            if number == signal.SIGSTOP:  # it wakes up as the leader that it no longer is
                brokers[node].process.send_signal(signal.SIGCONT)
            else:
                brokers[node].process.wait(120)
                brokers[node].start()
    wait_for_leaders(trial, brokers, everyone)
    worker.ready()
    trial.judge()
    assert_no_worker_ended(trial)


def test_workers_wait_while_two_of_three_brokers_are_away(trial, brokers):
    worker = trial.serve().ready()
    wait_for_leaders(trial, brokers, set(brokers))
    trial.feed(0.7)
    for node in (1, 2):
        brokers[node].kill()
    try:
        worker.wait_for(lambda: "waiting: Kafka" in worker.log, "a word")
    finally:
        for node in (1, 2):
            brokers[node].start()
    trial.judge()
    assert_no_worker_ended(trial)
