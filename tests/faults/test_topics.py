"""Topics that change under the state, and producers of every sort."""

import json

from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from tests.faults.trial import NAMES
from tests.harness.histories import closes, encode
from varstream.messages.topics import Topic
from varstream.stages.core.roles import Role


def assert_refuses(worker, cause, prefix):
    assert worker.process.wait(60) == 1
    (last,) = (line for line in worker.log.splitlines() if not line.startswith("time="))
    assert cause in last
    assert f"the Redis keys {prefix}:*" in last


def test_an_input_that_is_made_again_is_refused_and_the_named_cure_works(trial):
    worker = trial.serve().ready()
    trial.busy(worker, 0.4)
    trial.administer(lambda admin, name: admin.delete_topics([name]))
    assert worker.process.wait(60) == 1
    assert "returns was deleted" in worker.log
    assert_refuses(trial.serve(), "the topic was made again", trial.prefix)
    trial.start_afresh()
    trial.serve()
    trial.judge()


def test_an_output_that_is_deleted_is_made_again(trial):
    worker = trial.serve().ready()
    trial.busy(worker, 0.4)
    trial.administer(lambda admin, name: admin.delete_topics([name]), Topic.INTRADAY)
    trial.judge()


def test_more_partitions_are_refused(trial):
    worker = trial.serve().ready()
    trial.busy(worker, 0.2)
    trial.administer(lambda admin, name: admin.create_partitions({name: NewPartitions(5)}))
    assert worker.process.wait(60) == 1
    assert_refuses(trial.serve(), "has 5 partitions and the stored state 4", trial.prefix)


def test_an_offset_that_retention_has_passed_is_refused(trial):
    trial.configure(NAMES, partitions=1, prefix=(prefix := f"{trial.prefix}-one"))
    trial.prefix, records = prefix, [encode(close) for close in closes([0.01] * 60)]
    worker = trial.serve("--role", "forecaster")
    trial.send(Topic.RETURNS, records[:30])
    trial.catch_up([Role.FORECASTER])
    assert worker.stop() == 0
    trial.send(Topic.RETURNS, records[30:])
    trial.administer(
        lambda admin, name: admin.delete_records({TopicPartition(name, 0): RecordsToDelete(40)})
    )
    assert_refuses(trial.serve(), "records 30 to 39 were deleted", prefix)


def test_input_topics_are_kept_without_limit(trial):
    async def retention(admin, name):
        resource = ConfigResource(ConfigResourceType.TOPIC, name, {"retention.ms": None})
        (response,) = await admin.describe_configs([resource])
        return response.resources[0][4][0][1]

    assert trial.administer(retention) == "-1"


def test_aborted_returns_are_never_applied_and_every_compression_is_read(trial):
    trial.serve()
    for quarter, codec in enumerate(["gzip", "snappy", "lz4", "zstd"], start=1):
        options = {"transactional.id": trial.prefix, "compression.type": codec, "linger.ms": 50}
        producer = trial.producer(**options)
        producer.init_transactions(60)
        producer.begin_transaction()
        trial.feed(quarter / 4, producer)
        producer.commit_transaction(60)
        producer.begin_transaction()
        for name in NAMES:
            reset = json.dumps({"instrument": name, "action": "reset"})
            producer.produce(Topic.RETURNS.under(trial.prefix), reset, name)
        producer.flush(60)
        producer.abort_transaction(60)
    trial.judge()
