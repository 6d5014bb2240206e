"""Whether the topics keep, replicate and take what the service writes."""

from collections.abc import Collection, Iterator

import orjson

from varstream.messages.topics import Topic
from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.kafka.acls import Operation
from varstream.runtime.kafka.admin import topic_config
from varstream.runtime.kafka.commands import KafkaCommands
from varstream.runtime.kafka.inspection import ClusterState, TopicState
from varstream.runtime.roles import STAGES
from varstream.settings.service import Settings
from varstream.stages.core.message_size import LARGEST_MESSAGE

MISSING, COMPACTION, RETENTION = "topic.missing", "topic.compaction", "topic.retention"

_DAY_MS = 86_400_000
_FOR_EVER_MS = 100 * 365 * _DAY_MS  # some platforms forbid -1, and are given a huge number
_LEAST_RETENTION_MS, _LEAST_RETENTION_BYTES = _DAY_MS, 100_000_000  # below, a backlog is at risk
_LARGEST_PART, _NUMBER_BYTES = 800_000, 20  # about what they take; the limit allows for the worst


def check_topics(
    cluster: ClusterState, settings: Settings, topics: Collection[Topic]
) -> Iterator[Finding]:
    """Check that all topics exist or can be created, and the settings of those given."""
    commands, unread = KafkaCommands(settings), []
    for topic, state in cluster.topics.items():
        check = _TopicCheck(topic, state, settings)
        if not state.partitions:
            yield from check.creation()
        elif topic in topics:
            yield from check.availability()
            yield from check.replication(cluster.brokers)
            if state.config:
                yield from (*check.compaction(), *check.retention(), *check.message_size())
            elif not cluster.embedded:
                unread.append(topic)
    if unread:
        names = ", ".join(topic.under(settings.prefix) for topic in unread)
        problem = f"cannot read the settings of {names}, so compaction or retention may lose data"
        command = commands.allow_topics(Operation.DESCRIBE_CONFIGS, unread)
        yield Finding(Level.UNCHECKED, "topic.settings", names, problem, "grant the right", command)


def is_compacted(state: TopicState) -> bool:
    policy = state.config.get("cleanup.policy", "")
    return "compact" in policy and state.number("min.compaction.lag.ms") < _FOR_EVER_MS


def keeps_little(state: TopicState) -> bool:
    """Whether retention puts an ordinary outage or backlog at risk."""
    age, size = state.number("retention.ms"), state.number("retention.bytes")
    is_short = 0 <= age < _LEAST_RETENTION_MS or 0 <= size < _LEAST_RETENTION_BYTES
    return is_short and "delete" in state.config.get("cleanup.policy", "delete")


class _TopicCheck:
    def __init__(self, topic: Topic, state: TopicState, settings: Settings) -> None:
        self._topic, self._state, self._settings = topic, state, settings
        self._name = topic.under(settings.prefix)
        self._commands = KafkaCommands(settings)
        self._is_input = any(stage.source is topic for stage in STAGES.values())

    def creation(self) -> Iterator[Finding]:
        denied = self._state.denied
        if Operation.CREATE in denied and Operation.DESCRIBE not in denied:
            problem = "does not exist, and the user may not create it"
            command = self._commands.create(self._topic, topic_config(self._topic))
            yield self._finding(Level.ERROR, MISSING, problem, "create it", command)

    def compaction(self) -> Iterator[Finding]:
        if is_compacted(self._state):
            # Retention is set with it, or the broker's default would then delete the history.
            command = self._commands.alter(self._topic, topic_config(self._topic))
            problem = "is compacted, which silently drops all but the last record of each key"
            level = Level.ERROR if self._is_input else Level.WARNING
            yield self._finding(level, COMPACTION, problem, "turn compaction off", command)

    def retention(self) -> Iterator[Finding]:
        if "delete" not in self._state.config.get("cleanup.policy", "delete"):
            return
        wanted = topic_config(self._topic)
        kept_whole = wanted["retention.ms"] == "-1"
        age, size = self._state.number("retention.ms"), self._state.number("retention.bytes")
        limits, changes = [], {}
        if 0 <= age < (_FOR_EVER_MS if kept_whole else _LEAST_RETENTION_MS):
            limits.append(_duration(age))
            changes["retention.ms"] = wanted["retention.ms"]
        if size >= 0 and (kept_whole or size < _LEAST_RETENTION_BYTES):
            limits.append(f"{size:,} bytes a partition")
            changes["retention.bytes"] = "-1"
        if not limits:
            return
        is_short = keeps_little(self._state)
        if is_short:
            effect = "an outage or a backlog loses records before they are read"
        else:
            effect = "a longer backlog is lost, and an emptied Redis cannot be rebuilt in full"
        problem = f"keeps only {' and '.join(limits)}, so {effect}"
        level = Level.ERROR if is_short and self._is_input else Level.WARNING
        command = self._commands.alter(self._topic, changes)
        yield self._finding(level, RETENTION, problem, "raise its retention", command)

    def message_size(self) -> Iterator[Finding]:
        limit = self._state.number("max.message.bytes")
        if 0 <= limit < LARGEST_MESSAGE:
            problem, level = f"takes messages of only {limit:,} bytes, ", Level.WARNING
            if (expected := self._expected_size()) > limit:
                problem += f"and these settings give one of about {expected:,}, which would wait"
                level = Level.ERROR
            else:
                problem += "and a larger one would wait"
            command = self._commands.allow_size(self._topic, LARGEST_MESSAGE)
            yield self._finding(level, "topic.message_size", problem, "raise the limit", command)

    def _expected_size(self) -> int:
        """Estimate the largest message, where the settings decide it."""
        if self._topic in (Topic.RETURNS, Topic.POSITIONS, Topic.ORIGINS):
            return len(orjson.dumps(self._settings.logged()))
        if self._topic is Topic.COVARIANCE:
            universes = self._settings.universes.values()
            members = max((len(each.instruments) for each in universes), default=0)
            return min(members * (members + 1) // 2 * _NUMBER_BYTES, _LARGEST_PART)
        return 0

    def availability(self) -> Iterator[Finding]:
        partitions, least = self._state.partitions, self._state.number("min.insync.replicas")
        if count := sum(not each.has_leader for each in partitions):
            level, problem = Level.ERROR, "have no leader"
        elif count := sum(each.in_sync < min(least, each.replicas) for each in partitions):
            level, problem = Level.ERROR, "have too few replicas in sync to take writes"
        elif count := sum(each.in_sync < each.replicas for each in partitions):
            level, problem = Level.WARNING, "have a replica that is out of sync"
        else:
            return
        problem = f"has {len(partitions)} partitions, of which {count} {problem}"
        remedy = "bring back the brokers that this command lists under Replicas but not under Isr"
        command = self._commands.describe(self._topic)
        yield self._finding(level, "topic.availability", problem, remedy, command)

    def replication(self, brokers: int) -> Iterator[Finding]:
        replicas = min(each.replicas for each in self._state.partitions)
        least, change = self._state.number("min.insync.replicas"), dict[str, object]()
        if replicas == 1 < brokers:
            problem = "has one replica, so one lost disk loses records"
            remedy = "add replicas with kafka-reassign-partitions.sh"
            yield self._finding(Level.WARNING, "topic.replication", problem, remedy, None)
        if least > replicas:
            problem = f"has min.insync.replicas={least} but a replication factor of {replicas}, "
            problem += "so older brokers refuse every write"
            change = {"min.insync.replicas": max(replicas - 1, 1)}
        elif least == 1 and replicas > 2:
            problem = "has min.insync.replicas=1, so a record on one broker counts as safe"
            change = {"min.insync.replicas": 2}
        if change:
            command = self._commands.alter(self._topic, change)
            yield self._finding(
                Level.WARNING, "topic.min_insync", problem, "set min.insync.replicas", command
            )
        if replicas > 1 and self._state.config.get("unclean.leader.election.enable") == "true":
            problem = "may elect a leader that is out of sync, which loses acknowledged records"
            command = self._commands.alter(self._topic, {"unclean.leader.election.enable": "false"})
            yield self._finding(
                Level.ERROR,
                "topic.unclean_election",
                problem,
                "turn unclean elections off",
                command,
            )

    def _finding(
        self, level: Level, check: str, problem: str, remedy: str, command: str | None
    ) -> Finding:
        sentence = f"the topic {self._name} {problem}"
        return Finding(level, check, self._name, sentence, remedy, command)


def _duration(milliseconds: int) -> str:
    """
    >>> _duration(604_800_000), _duration(3_600_000), _duration(500)
    ('7 days', '60 minutes', '0.5 seconds')
    """
    for unit, size in (("days", _DAY_MS), ("hours", 3_600_000), ("minutes", 60_000)):
        if milliseconds >= 2 * size:
            return f"{milliseconds / size:g} {unit}"
    return f"{milliseconds / 1000:g} seconds"
