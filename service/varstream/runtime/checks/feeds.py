"""Whether the firm's own topics can be read by their feeds, and keep records for long enough."""

from collections.abc import Iterator

from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.checks.topics import is_compacted, keeps_little
from varstream.runtime.kafka.acls import Operation
from varstream.runtime.kafka.commands import KafkaCommands
from varstream.runtime.kafka.inspection import ClusterState
from varstream.settings.service import Settings


def check_feed_topics(cluster: ClusterState, settings: Settings) -> Iterator[Finding]:
    """Their settings give only warnings and no command, since other programs depend on them."""
    commands = KafkaCommands(settings)
    for name, state in cluster.feed_topics.items():
        if Operation.READ in state.denied:
            problem = f"the user lacks the right Read on {name}"
            command = commands.allow_topics(Operation.READ, [name])
            yield Finding(Level.ERROR, "acl.topic", name, problem, "grant it", command)
        if state.partitions and not state.config:
            problem = f"cannot read the settings of {name}, so a feed may miss records"
            command = commands.allow_topics(Operation.DESCRIBE_CONFIGS, [name])
            yield Finding(
                Level.UNCHECKED, "topic.settings", name, problem, "grant the right", command
            )
        if is_compacted(state):
            problem = (
                f"the topic {name} is compacted, so a feed that starts or falls behind "
                "silently misses all but the last record of each key"
            )
            remedy = "see that its keys include the day or time, or have compaction turned off"
            yield Finding(Level.WARNING, "feed.compaction", name, problem, remedy)
        if keeps_little(state):
            problem = (
                f"the topic {name} keeps under a day or 100 MB a partition, so an outage or a "
                "backlog loses records before a feed reads them"
            )
            remedy = "have its retention.ms and retention.bytes raised"
            yield Finding(Level.WARNING, "feed.retention", name, problem, remedy)
