"""Running every check. One server that is away does not keep the other from being checked."""

from collections.abc import Collection, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress

from varstream.errors import UserError
from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.checks.kafka import check_advertised, check_kafka
from varstream.runtime.checks.logged_settings import check_logged_settings, settings_once_started
from varstream.runtime.checks.redis import check_redis
from varstream.runtime.checks.settings import check_settings
from varstream.runtime.configuration.origins import history_in_kafka
from varstream.runtime.feeds.progress import read_feed_progress
from varstream.runtime.feeds.relay import feeds_of
from varstream.runtime.kafka.admin import KafkaAdmin, open_admin
from varstream.runtime.monitoring.lag import read_progress
from varstream.runtime.redis.client import open_redis
from varstream.runtime.redis.store import Store
from varstream.runtime.roles import STAGES
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role

_PREVENT_READING_STATE = {
    "kafka.connection",
    "kafka.advertised",
    "redis.connection",
    "redis.cluster",
}


async def diagnose(settings: Settings, roles: Collection[Role]) -> list[Finding]:
    """Return the findings for a worker with these settings and roles, the gravest first."""
    findings: list[Finding] = []
    feeds: Collection[str] = ()
    with _reported(findings, "feed.topic", "feeds"):
        feeds = feeds_of(settings, roles, embedded=False)
    roles, in_force = [role for role in roles if role in STAGES or feeds], settings
    async with AsyncExitStack() as stack:
        with _reported(findings, "kafka.connection", settings.kafka):
            admin = await stack.enter_async_context(open_admin(settings))
            findings += (unreachable := [each async for each in check_advertised(admin, settings)])
            if not unreachable:
                with suppress(UserError):  # `check_kafka` names a missing right or leader
                    history = await history_in_kafka(admin, settings)
                    findings += check_logged_settings(history, settings, roles)
                    in_force = settings_once_started(history, settings, roles)
                findings += await check_kafka(admin, in_force, roles)
        with _reported(findings, "redis.connection", settings.redis_address):
            redis = await stack.enter_async_context(open_redis(settings))
            findings += await check_redis(redis, settings)
        if _PREVENT_READING_STATE.isdisjoint(each.check for each in findings):
            store = Store(redis, settings)
            for name in feeds:
                with _reported(findings, "feed.topic", f"feeds.{name}"):
                    await read_feed_progress(admin, store, settings, name)
            for role in (each for each in roles if each in STAGES):
                with _reported(findings, "state.offsets", role):
                    await _check_offsets(admin, store, settings, role)
    findings = [*check_settings(settings, roles, in_force), *findings]
    return sorted(findings, key=lambda each: list(Level).index(each.level))


async def _check_offsets(admin: KafkaAdmin, store: Store, settings: Settings, role: Role) -> None:
    """Raise the error with which a worker would refuse stored state that does not fit its topic."""
    source = STAGES[role].source
    topics = await admin.topics()
    if source in topics:
        await read_progress(admin, store, role, topics[source], settings.prefix)
    elif source not in topics.denied and await store.stored_offsets(
        role, range(settings.partitions)
    ):
        raise UserError(
            f"Redis holds state from the topic {source.under(settings.prefix)}, which is gone; "
            f"check --kafka, or start afresh: delete the Redis keys {settings.prefix}:*"
        )


@contextmanager
def _reported(findings: list[Finding], check: str, subject: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        finding = Finding.of(error, check, subject)
        if all(each.problem != finding.problem for each in findings):
            findings.append(finding)
