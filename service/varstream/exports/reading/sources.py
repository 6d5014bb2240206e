"""The places that hold figures: the log of forecasts, and the stages' state in Redis."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing
from itertools import islice
from typing import Self

from varstream.errors import UserError
from varstream.exports.spool import Json
from varstream.messages.fields import OWN_SOURCE
from varstream.messages.topics import Topic
from varstream.runtime.embedded import archive
from varstream.runtime.kafka.admin import EMBEDDED_CLUSTER, KafkaAdmin, Watermarks
from varstream.runtime.kafka.reader import read
from varstream.runtime.monitoring.lag import Progress, read_progress
from varstream.runtime.operations.portfolios import read_portfolios
from varstream.runtime.redis.store import Store
from varstream.runtime.retry import OutageError
from varstream.runtime.roles import STAGES
from varstream.settings.service import Settings
from varstream.stages.backtester import storage
from varstream.stages.backtester.backtest import RollingBacktest
from varstream.stages.backtester.storage import BACKTESTS, SCORED_DAYS
from varstream.stages.core.records import UnreadableBatch
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import LATEST
from varstream.stages.latest import latest_message

_ROLES = Role.FORECASTER, Role.COVARIANCE, Role.BACKTESTER
_OWN = f"{OWN_SOURCE}/"
_SERIES_AT_ONCE = 50  # about 1,000 pages, which hold Redis up for a few milliseconds
_ATTEMPTS = 20
_LONGEST_SILENCE = 90.0  # seconds; enough for requests to a lost leader to time out and be repeated


class Sources:
    def __init__(self, settings: Settings, admin: KafkaAdmin, store: Store) -> None:
        self._settings, self._admin, self._store = settings, admin, store
        self.embedded = False
        self.progress: dict[Role, dict[int, Progress]] = {}
        self.unreadable: list[str] = []

    @classmethod
    async def open(cls, settings: Settings, admin: KafkaAdmin, store: Store) -> Self:
        self = cls(settings, admin, store)
        self.embedded = await admin.identity() == EMBEDDED_CLUSTER
        for role in _ROLES:
            topic = await admin.existing(STAGES[role].source)
            self.progress[role] = await read_progress(admin, store, role, topic, settings.prefix)
        stored = await store.stored_offsets(Role.BACKTESTER, self.partitions)
        if any(each.needs_migration for each in stored.values()):
            raise UserError(
                "Redis still holds the backtests as release 0.1.0 stored them; upgrade the "
                "workers, and wait until they are ready"
            )
        return self

    @property
    def partitions(self) -> list[int]:
        """Those of the topic `forecasts`, and so of the backtester."""
        return list(self.progress[Role.BACKTESTER])

    async def portfolios(self) -> list[Json]:
        counts = {role: len(partitions) for role, partitions in self.progress.items()}
        return await read_portfolios(self._store, counts)

    async def latest(self, *roles: Role) -> AsyncIterator[bytes]:
        """Yield the newest message of each instrument that these roles hold."""
        for role in roles:
            for partition in self.progress[role]:
                for value in (await self._store.table(role, partition, LATEST)).values():
                    yield latest_message(value)

    async def newest_days(self, partition: int) -> dict[str, int]:
        """Return the day of each instrument's newest forecast that the backtester has taken."""
        table = await self._store.table(Role.BACKTESTER, partition, BACKTESTS)
        return {
            key.removeprefix(_OWN): storage.newest_day(value)
            for key, value in table.items()
            if key.startswith(_OWN)
        }

    async def backtests(
        self, partition: int, instruments: Sequence[str]
    ) -> AsyncIterator[RollingBacktest]:
        """Yield the backtester's state for each of these instruments that has one."""
        keys = (_OWN + name for name in instruments)
        while some := list(islice(keys, _SERIES_AT_ONCE)):
            for backtest in await self._backtests(partition, some):
                yield backtest

    async def _backtests(self, partition: int, keys: list[str]) -> list[RollingBacktest]:
        """A series' head names its pages, so ask again until both are of one moment."""
        found: list[RollingBacktest] = []
        pages: dict[str, list[str]] = {key: [] for key in keys}
        for _ in range(_ATTEMPTS):
            fields = [(BACKTESTS, key) for key in pages]
            fields += [(SCORED_DAYS, page) for own in pages.values() for page in own]
            values = await self._store.get(Role.BACKTESTER, partition, fields)
            held = dict(zip(fields, values, strict=True))
            asked, pages = pages, {}
            for key, own in asked.items():
                if not (head := held[BACKTESTS, key]):
                    continue
                if (needed := storage.chart_fields(key, head)) != own:
                    pages[key] = needed
                    continue
                days = {page: held[SCORED_DAYS, page] or b"" for page in own}
                found += storage.load({BACKTESTS: {key: head}, SCORED_DAYS: days})
            if not pages:
                return found
        raise UserError("the backtests change faster than they can be read; wait for the backfill")

    async def forecasts(
        self, partition: int, newest: int | None = None
    ) -> AsyncIterator[archive.KeysAndValues]:
        """Yield the service's forecasts in the order in which they were published.

        With `newest`, start about so many before the first that the backtester has yet to take.
        """
        applied = self.progress[Role.BACKTESTER][partition].offset
        start, end = (await self._admin.watermarks(Topic.FORECASTS))[partition]
        if self.embedded:
            start = applied
            async for some in archive.read(self._store, partition, newest):
                yield some
        elif newest is not None:
            start = max(start, applied - newest)
        fetches = read(self._settings, Topic.FORECASTS, {partition: Watermarks(start, end)})
        async with aclosing(fetches):
            heard = time.monotonic()
            async for records in fetches:
                if records:
                    self.unreadable += (r.cause for r in records if isinstance(r, UnreadableBatch))
                    yield archive.own_forecasts(records)
                    heard = time.monotonic()
                elif time.monotonic() - heard > _LONGEST_SILENCE:  # a consumer would wait for ever
                    raise OutageError(
                        f"Kafka at {self._settings.kafka} has stopped sending the forecasts; "
                        "try again when `varstream doctor` finds no error"
                    )
