"""The least rights that each role needs in Kafka. The table in docs/kafka.md is made from it."""

from enum import Enum
from typing import NamedTuple

from varstream.messages.topics import Topic
from varstream.stages.core.roles import Role


class Operation(Enum):
    """Each with its code in Kafka's protocol."""

    READ = 3
    WRITE = 4
    CREATE = 5
    DESCRIBE = 8
    DESCRIBE_CONFIGS = 10

    def __str__(self) -> str:
        return self.name.title().replace("_", "")


class TopicRights(NamedTuple):
    read: tuple[Topic, ...]
    write: tuple[Topic, ...]


# A role writes to its own input, since it forwards the records that are in the wrong partition.
# A feed's input is the firm's, which it only reads. Every worker reads the settings from `origins`.
ROLE_RIGHTS = {
    Role.FEEDS: TopicRights(read=(Topic.ORIGINS,), write=(Topic.RETURNS, Topic.DEAD_LETTERS)),
    Role.FORECASTER: TopicRights(
        read=(Topic.RETURNS, Topic.ORIGINS),
        write=(
            Topic.RETURNS,
            Topic.POSITIONS,
            Topic.ORIGINS,
            Topic.FORECASTS,
            Topic.INTRADAY,
            Topic.UNIVERSES,
            Topic.ALERTS,
            Topic.DEAD_LETTERS,
        ),
    ),
    Role.POSITIONS: TopicRights(
        read=(Topic.POSITIONS, Topic.ORIGINS, Topic.RETURNS),  # returns, to recover the history
        write=(Topic.POSITIONS, Topic.ORIGINS, Topic.UNIVERSES, Topic.DEAD_LETTERS),
    ),
    Role.COVARIANCE: TopicRights(
        read=(Topic.UNIVERSES, Topic.ORIGINS),
        write=(
            Topic.UNIVERSES,
            Topic.COVARIANCE,
            Topic.FORECASTS,
            Topic.INTRADAY,
            Topic.ALERTS,
            Topic.DEAD_LETTERS,
        ),
    ),
    Role.BACKTESTER: TopicRights(
        read=(Topic.FORECASTS, Topic.ORIGINS),
        write=(Topic.FORECASTS, Topic.BACKTESTS, Topic.ALERTS, Topic.DEAD_LETTERS),
    ),
    Role.NOTIFIER: TopicRights(
        read=(Topic.ALERTS, Topic.ORIGINS), write=(Topic.ALERTS, Topic.DEAD_LETTERS)
    ),
}


def denied_operations(allowed_bits: int) -> frozenset[Operation]:
    """Read a response's authorized operations. A broker that does not say denies nothing.

    >>> sorted(map(str, denied_operations(1 << 3 | 1 << 8))), denied_operations(-(2**31))
    (['Create', 'DescribeConfigs', 'Write'], frozenset())
    """
    if allowed_bits <= 0:
        return frozenset()
    return frozenset(each for each in Operation if not allowed_bits >> each.value & 1)
