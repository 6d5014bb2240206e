"""The service's newest results and its lag, as anyone with the servers' addresses can see them."""

import logging
from dataclasses import dataclass, field
from typing import Any

from varstream.errors import UserError
from varstream.messages.positions import PORTFOLIO
from varstream.runtime.configuration.log import newest_in_redis
from varstream.runtime.feeds.progress import feed_role, read_feed_progress
from varstream.runtime.kafka.admin import EMBEDDED_CLUSTER, open_admin
from varstream.runtime.logs import log
from varstream.runtime.monitoring.lag import read_progress
from varstream.runtime.operations.pending_closes import PendingCloses
from varstream.runtime.operations.portfolios import read_portfolios, removal_notice
from varstream.runtime.operations.redrive import DeadLetters
from varstream.runtime.redis.store import Store, open_store
from varstream.runtime.roles import STAGES
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.core.stage import LATEST
from varstream.stages.latest import latest_message


@dataclass
class Snapshot:
    latest: dict[Role, list[bytes]] = field(default_factory=dict)
    lag: dict[str, int] = field(default_factory=dict)
    portfolios: list[dict[str, Any]] = field(default_factory=list)
    dead_letters: int = 0


async def take_snapshot(settings: Settings, instrument: str | None) -> Snapshot:
    """With an instrument, read only the partitions that hold it."""
    snapshot, counts = Snapshot(), {}
    async with open_store(settings) as store, open_admin(settings) as admin:
        for name in settings.feeds if await admin.identity() != EMBEDDED_CLUSTER else ():
            try:
                progress = await read_feed_progress(admin, store, settings, name)
            except UserError as error:  # the figures are still worth showing
                log(logging.WARNING, f"its lag is not known: {error}", role=feed_role(name))
            else:
                snapshot.lag[feed_role(name)] = sum(each.lag for each in progress.values())
        for role, stage in STAGES.items():
            topic = await admin.existing(stage.source)
            progress = await read_progress(admin, store, role, topic, settings.prefix)
            snapshot.lag[role] = sum(each.lag for each in progress.values())
            partitions, counts[role] = list(progress), topic.partitions
            if instrument is not None and role is not Role.COVARIANCE:
                partitions = [partition_of(instrument.encode(errors="replace"), topic.partitions)]
            tables = [await store.table(role, partition, LATEST) for partition in partitions]
            snapshot.latest[role] = [
                latest_message(value) for table in tables for value in table.values()
            ]
        if instrument is None or instrument.startswith(PORTFOLIO):
            only = instrument and instrument.removeprefix(PORTFOLIO)
            snapshot.portfolios = await _portfolios(settings, store, counts, only)
        snapshot.dead_letters = await DeadLetters(settings, admin, store).count()
    return snapshot


async def _portfolios(
    settings: Settings, store: Store, counts: dict[Role, int], only: str | None
) -> list[dict[str, Any]]:
    partitions = counts[Role.COVARIANCE]
    if only and (notice := await removal_notice(store, partitions, only)):
        raise UserError(notice)
    if not (found := await read_portfolios(store, counts, only)):
        return []
    risk = version.config if (version := await newest_in_redis(store)) else settings
    pending = PendingCloses(store, partitions, lambda: risk, settings.deadline.after)
    return await pending.added_to(found)
