"""The checks of a worker that starts: it refuses topics that lose data, and warns of the rest."""

import logging
from collections.abc import Collection

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.checks.acls import check_topic_rights, topics_of
from varstream.runtime.checks.feeds import check_feed_topics
from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.checks.topics import COMPACTION, MISSING, RETENTION, check_topics
from varstream.runtime.connections import Connections
from varstream.runtime.kafka.acls import Operation
from varstream.runtime.kafka.inspection import inspect_cluster
from varstream.runtime.logs import log
from varstream.runtime.retry import retry_until_available
from varstream.stages.core.roles import Role


async def check_topics_at_start(connections: Connections, roles: Collection[Role]) -> None:
    await retry_until_available(lambda: _check(connections, roles))


async def _check(connections: Connections, roles: Collection[Role]) -> None:
    settings = connections.settings
    cluster = await inspect_cluster(connections.admin, settings, with_feeds=Role.FEEDS in roles)
    rights = list(check_topic_rights(cluster, settings, roles))
    if any(Operation.DESCRIBE in state.denied for state in cluster.topics.values()):
        _refuse(rights)
    findings = list(check_topics(cluster, settings, topics_of(roles)))
    _refuse([each for each in findings if each.check == MISSING])
    _refuse([each for each in findings if await _loses_data(each, connections)])
    of_feeds = list(check_feed_topics(cluster, settings))
    _refuse([each for each in of_feeds if each.level is Level.ERROR])
    for finding in (*rights, *findings, *of_feeds):
        level = logging.ERROR if finding.level is Level.ERROR else logging.WARNING
        log(level, str(finding), check=finding.check)


async def _loses_data(finding: Finding, connections: Connections) -> bool:
    """A deployment that already runs is refused only for the loss that it cannot detect.

    That is the compaction of a topic that it uses. Records that retention takes before they are
    applied stop the worker in any case.
    """
    if finding.level is not Level.ERROR or finding.check not in (COMPACTION, RETENTION):
        return False
    partitions = range(connections.publisher.topics[Topic.RETURNS].partitions)
    if not await connections.store.stored_offsets(Role.FORECASTER, partitions):
        return True
    topic = Topic(finding.subject.removeprefix(f"{connections.settings.prefix}."))
    watermarks = await connections.admin.watermarks(topic)
    return finding.check == COMPACTION and any(end for _, end in watermarks.values())


def _refuse(findings: list[Finding]) -> None:
    """Log all but the last, with which the process ends."""
    if findings:
        for finding in findings[:-1]:
            log(logging.ERROR, str(finding), check=finding.check)
        raise UserError(str(findings[-1]))
