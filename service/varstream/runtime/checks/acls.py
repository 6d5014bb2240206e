"""Whether Kafka's ACLs let the user run some roles."""

from collections.abc import Collection, Iterator, Mapping

from varstream.messages.topics import Topic
from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.kafka.acls import ROLE_RIGHTS, Operation
from varstream.runtime.kafka.commands import KafkaCommands
from varstream.runtime.kafka.inspection import ClusterState
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role


def topics_of(roles: Collection[Role]) -> set[Topic]:
    """Return the topics that the roles read or write."""
    rights = [ROLE_RIGHTS[role] for role in roles]
    return {topic for each in rights for topic in (*each.read, *each.write)}


def check_topic_rights(
    cluster: ClusterState, settings: Settings, roles: Collection[Role]
) -> Iterator[Finding]:
    needs = {
        Operation.READ: {topic for role in roles for topic in ROLE_RIGHTS[role].read},
        Operation.WRITE: {topic for role in roles for topic in ROLE_RIGHTS[role].write},
        Operation.DESCRIBE: set(Topic) - topics_of(roles),  # the other two include it
    }
    for operation, needed in needs.items():
        states = cluster.topics.items()
        if topics := [t for t, state in states if t in needed and operation in state.denied]:
            names = ", ".join(topic.under(settings.prefix) for topic in topics)
            problem = f"the user lacks the right {operation} on {names}"
            command = KafkaCommands(settings).allow_topics(operation, topics)
            yield Finding(Level.ERROR, "acl.topic", names, problem, "grant it", command)


def check_download_rights(
    cluster: ClusterState, settings: Settings, roles: Collection[Role]
) -> Iterator[Finding]:
    """Every worker answers `/v1/export`, though only the backtester must read `forecasts`."""
    topic = Topic.FORECASTS
    is_required = any(topic in ROLE_RIGHTS[role].read for role in roles)
    if Operation.READ in cluster.topics[topic].denied and not is_required:
        name = topic.under(settings.prefix)
        problem = f"the user may not read {name}, so this worker refuses downloads of past dates"
        command = KafkaCommands(settings).allow_topics(Operation.READ, [topic])
        yield Finding(Level.WARNING, "acl.download", name, problem, "grant the right", command)


def check_group_rights(
    groups: Collection[str], may_join: Mapping[str, bool], settings: Settings
) -> Iterator[Finding]:
    for level, answer, words in [
        (Level.ERROR, False, "the user lacks the right Read on the consumer groups"),
        (Level.UNCHECKED, None, "no broker can yet say whether the user may join the groups"),
    ]:
        if chosen := [group for group in groups if may_join.get(group) is answer]:
            names, command = ", ".join(chosen), KafkaCommands(settings).allow_groups(chosen)
            remedy = "grant it" if level is Level.ERROR else "if Kafka has ACLs, grant it"
            yield Finding(level, "acl.group", names, f"{words} {names}", remedy, command)
