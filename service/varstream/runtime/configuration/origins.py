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
            fetches = read(self._settings, Topic.ORIGINS, unread)
            for record in [record async for records in fetches for record in records]:
                if version := Version.decode(record.value):
                    self._by_key.setdefault(record.key, []).append(version)
            self._read_to = {index: end for index, (_, end) in unread.items()}


async def history_in_kafka(admin: KafkaAdmin, settings: Settings) -> list[Version]:
    """Return the history, oldest first, without asking Redis for its copy."""
    origins = Origins(settings, admin)
    await origins.read_new()
    return accepted(origins.under(HISTORY_KEY))
