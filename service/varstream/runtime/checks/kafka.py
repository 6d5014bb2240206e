"""All that `doctor` asks of Kafka."""

from collections.abc import AsyncIterator, Collection, Iterator, Mapping

from varstream.errors import UserError
from varstream.runtime.checks.acls import (
    check_download_rights,
    check_group_rights,
    check_topic_rights,
    topics_of,
)
from varstream.runtime.checks.feeds import check_feed_topics
from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.checks.topics import check_topics
from varstream.runtime.feeds.progress import feed_role
from varstream.runtime.kafka.admin import KafkaAdmin
from varstream.runtime.kafka.client import check_connection
from varstream.runtime.kafka.inspection import broker_config, inspect_cluster, may_join
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role


async def check_kafka(
    admin: KafkaAdmin, settings: Settings, roles: Collection[Role]
) -> list[Finding]:
    cluster = await inspect_cluster(admin, settings, with_feeds=Role.FEEDS in roles)
    findings = [
        *check_topics(cluster, settings, topics_of(roles)),
        *check_topic_rights(cluster, settings, roles),
        *check_download_rights(cluster, settings, roles),
    ]
    if cluster.embedded:
        problem = "the embedded broker keeps its topics only in memory"
        remedy = "in production, give --kafka a cluster"
        findings.append(Finding(Level.WARNING, "kafka.embedded", settings.kafka, problem, remedy))
    else:
        findings += check_feed_topics(cluster, settings)
        feeds = map(feed_role, settings.feeds if Role.FEEDS in roles else ())
        names = [*feeds, *(role for role in roles if role is not Role.FEEDS)]
        groups = [f"{settings.prefix}.{name}" for name in names]
        findings += check_group_rights(groups, await may_join(admin, settings, groups), settings)
        findings += _check_session_timeout(await broker_config(admin, settings), settings)
        if cluster.brokers == 1:
            problem = "Kafka has one broker, so one lost disk loses the history"
            remedy = "run three, with default.replication.factor=3 and min.insync.replicas=2"
            findings.append(
                Finding(Level.WARNING, "kafka.brokers", settings.kafka, problem, remedy)
            )
    return findings


async def check_advertised(admin: KafkaAdmin, settings: Settings) -> AsyncIterator[Finding]:
    """Clients leave the bootstrap address at once, for those that the brokers advertise."""
    for node, address in sorted(admin.brokers.items()):
        try:
            await check_connection(settings.model_copy(update={"kafka": str(address)}))
        except UserError as error:
            cause = str(error).partition("; ")[0]
            problem = f"broker {node} advertises an address that fails from here: {cause}"
            remedy = "correct its advertised.listeners or the network, and run doctor again"
            yield Finding(Level.ERROR, "kafka.advertised", str(address), problem, remedy)


def _check_session_timeout(config: Mapping[str, str], settings: Settings) -> Iterator[Finding]:
    """Most users may not read a broker's settings. Kafka's defaults are then assumed."""
    least = int(config.get("group.min.session.timeout.ms", 6000)) / 1000
    most = int(config.get("group.max.session.timeout.ms", 1_800_000)) / 1000
    if not least <= settings.session_timeout <= most:
        level, whose = (Level.ERROR, "the broker's") if config else (Level.WARNING, "the usual")
        problem = f"session_timeout is outside {whose} range, so no worker could join its group"
        remedy = f"set session_timeout from {least:g} to {most:g}"
        yield Finding(level, "kafka.session_timeout", "session_timeout", problem, remedy)
