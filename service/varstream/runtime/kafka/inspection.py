"""Asking Kafka how its topics, groups and brokers are set up. Nothing here changes anything."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import errors
from aiokafka.protocol.admin import DescribeConfigsRequest

from varstream.messages.topics import Topic
from varstream.runtime.kafka.acls import Operation, denied_operations
from varstream.runtime.kafka.admin import EMBEDDED_CLUSTER, KafkaAdmin, raise_for_code
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.kafka.protocol import GroupRightsRequest
from varstream.settings.service import Settings

_TOPIC, _BROKER = 2, 4  # kinds of resource


class PartitionState(NamedTuple):
    has_leader: bool
    replicas: int
    in_sync: int


@dataclass
class TopicState:
    partitions: list[PartitionState] = field(default_factory=list)
    """Empty if the topic does not exist, or the user may not describe it."""
    denied: frozenset[Operation] = frozenset()
    config: dict[str, str] = field(default_factory=dict)
    """Empty if the broker did not give it."""

    def number(self, key: str) -> int:
        """Return a numeric setting, or -1 if it is not known."""
        return int(self.config.get(key) or -1)


class ClusterState(NamedTuple):
    brokers: int
    topics: dict[Topic, TopicState]
    embedded: bool = False
    feed_topics: Mapping[str, TopicState] = {}
    """The firm's own, by name."""


async def inspect_cluster(
    admin: KafkaAdmin, settings: Settings, *, with_feeds: bool = False
) -> ClusterState:
    own, topics = {topic: topic.under(settings.prefix) for topic in Topic}, {}
    feeds = settings.feeds.values() if with_feeds else ()
    foreign = sorted({feed.topic for feed in feeds} - set(own.values()))
    with kafka_errors(settings.kafka):
        metadata = await admin.describe([*Topic, *foreign], with_rights=True)
        on_cluster = metadata.cluster_authorized_operations
        may_create_any = on_cluster > 0 and Operation.CREATE not in denied_operations(on_cluster)
        for code, name, _, _, partitions, rights, _ in metadata.topics:
            denied = denied_operations(rights) - ({Operation.CREATE} if may_create_any else set())
            if code == errors.TopicAuthorizationFailedError.errno:
                denied = frozenset(Operation)
            elif code != errors.UnknownTopicOrPartitionError.errno:
                raise_for_code(code, name)
            states = [
                PartitionState(leader >= 0, len(replicas), len(in_sync))
                for _, _, leader, _, replicas, in_sync, *_ in partitions
            ]
            topics[name] = TopicState(states, denied)
        embedded = metadata.cluster_id == EMBEDDED_CLUSTER  # which hangs up on DescribeConfigs
        existing = [name for name, state in topics.items() if state.partitions]
        if existing and not embedded:
            configs = await _configs(admin, metadata.controller_id, _TOPIC, existing)
            for name, config in configs.items():
                topics[name].config = config
    ordered = {topic: topics[name] for topic, name in own.items()}
    feed_topics = {name: topics[name] for name in foreign}
    return ClusterState(len(metadata.brokers), ordered, embedded, feed_topics)


async def broker_config(admin: KafkaAdmin, settings: Settings) -> dict[str, str]:
    """Return one broker's settings, or none if the user may not see them."""
    node = min(admin.brokers)
    with kafka_errors(settings.kafka):
        return (await _configs(admin, node, _BROKER, [str(node)])).get(str(node), {})


async def may_join(
    admin: KafkaAdmin, settings: Settings, groups: Collection[str]
) -> dict[str, bool]:
    """Say whether the user may join each group. One that no broker answers for is left out.

    Every broker is asked, since looking a group's coordinator up can create the offsets topic.
    """
    answers = {}
    with kafka_errors(settings.kafka):
        for node in admin.brokers:
            response = await admin.send(GroupRightsRequest([*groups]), node)
            for code, group, *_, rights in response.groups:
                if code == errors.GroupAuthorizationFailedError.errno:
                    answers[group] = False
                elif not code:
                    answers[group] = Operation.READ not in denied_operations(rights)
    return answers


async def _configs(
    admin: KafkaAdmin, node: int, kind: int, names: list[str]
) -> dict[str, dict[str, str]]:
    """A broker that lacks this request may hang up on it. Twice in a row counts as that."""
    request = DescribeConfigsRequest([(kind, name, None) for name in names])
    for _ in range(2):
        with suppress(
            errors.KafkaConnectionError, errors.IncompatibleBrokerVersion, NotImplementedError
        ):
            return {
                name: {key: value for key, value, *_ in entries if value is not None}
                for code, _, _, name, entries in (await admin.send(request, node)).resources
                if not code
            }
    return {}
