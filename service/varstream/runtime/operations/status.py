"""The service's newest results and its lag, as anyone with the servers' addresses can see them."""

from dataclasses import dataclass, field

from varstream.runtime.kafka.admin import open_admin
from varstream.runtime.monitoring.lag import read_progress
from varstream.runtime.operations.redrive import DeadLetters
from varstream.runtime.redis.store import open_store
from varstream.runtime.roles import STAGES
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.core.stage import LATEST
from varstream.stages.latest import latest_message


@dataclass
class Snapshot:
    latest: dict[Role, list[bytes]] = field(default_factory=dict)
    lag: dict[Role, int] = field(default_factory=dict)
    dead_letters: int = 0


async def take_snapshot(settings: Settings, instrument: str | None) -> Snapshot:
    """With an instrument, read only the partitions that hold it."""
    snapshot = Snapshot()
    async with open_store(settings) as store, open_admin(settings) as admin:
        for role, stage in STAGES.items():
            log = await admin.existing(stage.source)
            progress = await read_progress(admin, store, role, log, settings.prefix)
            snapshot.lag[role] = sum(each.lag for each in progress.values())
            partitions = list(progress)
            if instrument is not None and role is not Role.COVARIANCE:
                partitions = [partition_of(instrument.encode(errors="replace"), log.partitions)]
            tables = [await store.table(role, partition, LATEST) for partition in partitions]
            snapshot.latest[role] = [
                latest_message(value) for table in tables for value in table.values()
            ]
        snapshot.dead_letters = await DeadLetters(settings, admin, store).count()
    return snapshot
