"""Reading the topic `origins`.

Under the key `history` it has every change of the risk settings. Under the id of `returns`, and of
`positions`, it has the settings with which that topic's first records were applied. So a rebuild
from the topics gives the same messages again, whatever settings the workers have by then.
"""

import asyncio

from varstream.messages.topics import Topic
from varstream.runtime.configuration.history import Version, accepted
from varstream.runtime.kafka.admin import KafkaAdmin, Watermarks
from varstream.runtime.kafka.reader import read
from varstream.settings.service import Settings
from varstream.stages.core.records import Record
from varstream.stages.core.routing import partition_of

HISTORY_KEY = b"history"


class Origins:
    def __init__(self, settings: Settings, admin: KafkaAdmin) -> None:
        self._settings, self._admin = settings, admin
        self._by_key: dict[bytes | None, list[Version]] = {}
        self._topic_id: str | None = None
        self._first_offsets: dict[int, int] = {}
        self._read_to: dict[int, int] = {}
        self._lock = asyncio.Lock()

    def under(self, key: bytes) -> list[Version]:
        """Return the valid records with this key that have been read, in the order of the log."""
        return self._by_key.get(key, [])

    async def read_new(self) -> None:
        async with self._lock:
            topic = (await self._admin.topics([Topic.ORIGINS])).get(Topic.ORIGINS)
            topic_id = topic.id if topic else None
            if topic_id != self._topic_id:
                self._topic_id, self._by_key, self._read_to = topic_id, {}, {}
            if topic is None:
                return
            watermarks = await self._admin.watermarks(Topic.ORIGINS)
            first_offsets = {index: start for index, (start, _) in watermarks.items()}
            if first_offsets != self._first_offsets:
                # Retention has deleted records. What is left of the history is read again, so that
                # the rest is seen to be missing, and restored.
                self._by_key.pop(HISTORY_KEY, None)
                self._first_offsets, self._read_to = first_offsets, {}
            unread = {
                index: Watermarks(max(start, self._read_to.get(index, 0)), end)
                for index, (start, end) in watermarks.items()
            }
            # The history's own partition is first, or an entry that another client has put
            # elsewhere could come before one that is in force.
            home = partition_of(HISTORY_KEY, len(unread))
            first = {home: unread[home]}
            others = {index: each for index, each in unread.items() if index != home}
            for record in [*await self._read(first), *await self._read(others)]:
                if version := Version.decode(record.value):
                    self._by_key.setdefault(record.key, []).append(version)
            self._read_to = {index: end for index, (_, end) in unread.items()}

    async def _read(self, ranges: dict[int, Watermarks]) -> list[Record]:
        fetches = read(self._settings, Topic.ORIGINS, ranges)
        return [record async for records in fetches for record in records]


async def history_in_kafka(admin: KafkaAdmin, settings: Settings) -> list[Version]:
    """Return the history, oldest first, without asking Redis for its copy."""
    origins = Origins(settings, admin)
    await origins.read_new()
    return accepted(origins.under(HISTORY_KEY))
