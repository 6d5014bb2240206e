"""The verdict on each way of setting a topic up. tests/integration has them on a real broker."""

import shlex

import pytest

from varstream.messages.topics import Topic
from varstream.runtime.checks.topics import check_topics
from varstream.runtime.kafka.acls import Operation
from varstream.runtime.kafka.commands import KafkaCommands
from varstream.runtime.kafka.inspection import ClusterState, PartitionState, TopicState
from varstream.settings.service import load_settings

SOUND = {
    "cleanup.policy": "delete",
    "retention.ms": -1,
    "retention.bytes": -1,
    "max.message.bytes": 1_048_588,
    "min.insync.replicas": 2,
    "min.compaction.lag.ms": 0,
    "unclean.leader.election.enable": "false",
}
HOUR, WEEK, LONGEST = 3_600_000, 604_800_000, 2**63 - 1


def verdicts(topic, config=(), partition=(True, 3, 3), **settings):
    config = {key: str(value) for key, value in (SOUND | dict(config)).items()}
    cluster = ClusterState(3, {topic: TopicState([PartitionState(*partition)], config=config)})
    findings = check_topics(cluster, load_settings(**settings), [topic])
    return [f"{each.level} {each.check.removeprefix('topic.')}" for each in findings]


@pytest.mark.parametrize(
    ("topic", "config", "expected"),
    [
        ("returns", {}, []),
        ("returns", {"cleanup.policy": "compact", "retention.ms": HOUR}, ["error compaction"]),
        ("alerts", {"cleanup.policy": "compact,delete"}, ["error compaction"]),
        ("returns", {"cleanup.policy": "compact", "min.compaction.lag.ms": LONGEST}, []),
        ("backtests", {"cleanup.policy": "compact"}, ["warning compaction"]),
        ("returns", {"retention.ms": HOUR}, ["error retention"]),
        ("returns", {"retention.bytes": 1_000_000}, ["error retention"]),
        ("returns", {"retention.ms": WEEK}, ["warning retention"]),
        ("returns", {"retention.bytes": 10**10}, ["warning retention"]),
        ("returns", {"retention.ms": LONGEST}, []),
        ("backtests", {"retention.ms": WEEK}, []),
        ("backtests", {"retention.ms": HOUR}, ["warning retention"]),
        ("returns", {"max.message.bytes": 1_000_012}, []),  # the default before Kafka 2.5
        ("returns", {"max.message.bytes": 262_144}, ["warning message_size"]),
        ("returns", {"max.message.bytes": 100}, ["error message_size"]),
        ("returns", {"min.insync.replicas": 1}, ["warning min_insync"]),
        ("returns", {"min.insync.replicas": 4}, ["warning min_insync"]),
        ("returns", {"unclean.leader.election.enable": "true"}, ["error unclean_election"]),
    ],
)
def test_settings(topic, config, expected):
    assert verdicts(Topic(topic), config) == expected


@pytest.mark.parametrize(
    ("partition", "expected"),
    [
        ((False, 3, 0), ["error availability"]),
        ((True, 3, 1), ["error availability"]),
        ((True, 3, 2), ["warning availability"]),
        ((True, 1, 1), ["warning replication", "warning min_insync"]),
    ],
)
def test_replicas(partition, expected):
    assert verdicts(Topic.RETURNS, partition=partition) == expected


@pytest.mark.parametrize(("members", "level"), [(100, "warning"), (300, "error")])
def test_a_matrix_that_cannot_fit_is_foreseen(members, level):
    universes = {"all": {"instruments": [f"I{n}" for n in range(members)]}}
    found = verdicts(Topic.COVARIANCE, {"max.message.bytes": 262_144}, universes=universes)
    assert found == [f"{level} message_size"]


def test_a_user_name_stays_one_word_and_the_password_is_left_out():
    name = "CN=risk desk's $(user); x"
    login = {"mechanism": "PLAIN", "username": name, "password": "s3cret"}
    commands = KafkaCommands(load_settings(kafka="[::1]:9092", kafka_security=login))
    assert shlex.split(commands.allow_topics(Operation.DESCRIBE_CONFIGS, [Topic.ALERTS])) == [
        *("kafka-acls.sh", "--bootstrap-server", "[::1]:9092"),
        *("--command-config", "admin.properties", "--add", "--allow-principal", f"User:{name}"),
        *("--operation", "DescribeConfigs", "--topic", "varstream.alerts"),
    ]
