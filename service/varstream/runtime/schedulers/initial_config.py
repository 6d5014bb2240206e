"""The configuration under which the first records of `returns` were applied.

Every later one is a record in that topic. With this one too, a rebuild from the topics gives the
same messages and revisions again, whatever settings the workers have by then.
"""

import asyncio
from contextlib import suppress

from pydantic import ValidationError

from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.kafka.reader import read
from varstream.stages.core.records import Outgoing
from varstream.stages.forecaster import config_record


class InitialConfig:
    def __init__(self, connections: Connections, own: bytes) -> None:
        self._connections, self._own = connections, own
        self._key = connections.publisher.topics[Topic.RETURNS].id.encode()
        self._found: bytes | None = None
        self._lock = asyncio.Lock()

    async def get(self, *, final: bool) -> bytes:
        """Without one yet, return the worker's own; if `final`, offer that first."""
        async with self._lock:
            self._found = self._found or await self._read()
            if final and not self._found:
                offer = Outgoing(self._key, self._own)
                await self._connections.publisher.publish({Topic.ORIGINS: [offer]})
                self._found = await self._read()  # another worker's may have come first
            return self._found or self._own

    async def _read(self) -> bytes | None:
        watermarks = await self._connections.admin.watermarks(Topic.ORIGINS)
        fetches = read(self._connections.settings, Topic.ORIGINS, watermarks)
        for record in [record async for records in fetches for record in records]:
            if record.key == self._key and record.value:
                with suppress(ValidationError):
                    config_record.decode(record.value)
                    return record.value
        return None
