"""Giving a partition its first settings, and the latest ones if their record never reached it."""

import asyncio
import logging
from dataclasses import dataclass
from typing import ClassVar

from varstream.messages.topics import Topic
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.connections import Connections
from varstream.runtime.logs import log
from varstream.runtime.schedulers.base import Scheduler
from varstream.stages.core.logged_config import CURRENT, TABLE, LoggedConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.stage import Tables
from varstream.stages.portfolio.positions_relay import PositionsRelay


@dataclass
class _Comparison:
    """Of a partition's settings with the latest version."""

    compared: tuple[object, int]
    repair_at: int | None
    """If they differ, the end of the log at the time. The missing record may lie before it."""


class SettingsScheduler(Scheduler):
    """For a stage that reads the risk settings from `topic`."""

    topic: ClassVar[Topic]

    def __init__(self, connections: Connections, config_log: ConfigLog) -> None:
        super().__init__(connections)
        self._config_log = config_log
        self._comparisons: dict[int, _Comparison] = {}
        self._repairing = asyncio.Lock()

    async def starting_state(self, stored: Tables, *, final: bool) -> Tables:
        if CURRENT in stored.get(TABLE, {}):
            return {}
        origin = await self._config_log.origin_of(self.topic, final=final)
        return origin.as_tables()

    def forget(self, index: int) -> None:
        self._comparisons.pop(index, None)

    async def _check_settings(self, partition: Partition, offset: int, own: LoggedConfig) -> None:
        if (latest := self._config_log.latest) is None:
            return
        index, compared = partition.index, (own.precedence, latest.number)
        comparison = self._comparisons.get(index)
        if comparison is None or comparison.compared != compared:
            comparison = _Comparison(compared, None)
            if own.config.logged() != latest.settings:
                watermarks = await self._connections.admin.watermarks(self.topic)
                comparison.repair_at = watermarks[index].end
            self._comparisons[index] = comparison
        if comparison.repair_at is not None and offset >= comparison.repair_at:
            async with self._repairing:
                await self._repair(partition, own, latest.number)
            comparison.repair_at = None

    async def _repair(self, partition: Partition, own: LoggedConfig, compared_with: int) -> None:
        config_log = self._config_log
        await config_log.refresh()
        latest = config_log.history[-1]
        if latest.number != compared_with:
            return  # the next tick compares again
        if own.version < latest.number:
            record = latest.logged.record_for(partition.index, partition.count)
            await self._connections.publisher.publish({self.topic: [record]})
            return
        # Its record was copied from another service, say. Only a higher version can replace it,
        # which the next tick sends.
        message = "a partition has risk settings that are not in the history; replacing them"
        log(logging.WARNING, message, topic=self.topic, partition=partition.index)
        await config_log.append(latest.config, "serve", above=own.version)


class PositionsScheduler(SettingsScheduler):
    topic = Topic.POSITIONS

    async def tick(self, partition: Partition, offset: int) -> None:
        assert isinstance(partition.stage, PositionsRelay)
        await self._check_settings(partition, offset, partition.stage.logged)
