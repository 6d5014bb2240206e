"""The history of the risk settings: reading it, adding to it, and sending a version to the stages.

A change takes three steps:

1. append an entry to `origins`, and read it back to see whether another came first;
2. copy it to Redis;
3. write it to every partition of `returns` and `positions`, from where on the stages use it.

If its author dies after the first, the workers do the rest. Kafka and Redis each restore the
other's copy, since Redis may be emptied and the embedded broker loses its topics.
"""

import asyncio
import getpass
import socket
import time
from contextlib import suppress

from varstream.messages.configuration import ConfigurationChange, Source
from varstream.messages.topics import Topic
from varstream.runtime.configuration.history import Version, accepted
from varstream.runtime.configuration.origins import HISTORY_KEY, Origins
from varstream.runtime.configuration.recovery import recover_history
from varstream.runtime.connections import Connections
from varstream.runtime.redis.store import Store
from varstream.runtime.retry import OutageError
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.logged_config import LoggedConfig
from varstream.stages.core.records import Outgoing

_INPUTS = Topic.RETURNS, Topic.POSITIONS
_IN_REDIS = "configuration", 0, "history"  # in place of a role, a partition and a table
_READ_BACK_ATTEMPTS, _READ_BACK_PAUSE = 100, 0.1


class ConfigLog:
    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._origins = Origins(connections.settings, connections.admin)
        self._choosing_origin = asyncio.Lock()
        self.history: list[Version] = []
        """Oldest first, as far as it has been read."""

    @property
    def latest(self) -> Version | None:
        return self.history[-1] if self.history else None

    @property
    def in_force(self) -> RiskConfig:
        """The latest settings, or this process's own while none are logged."""
        return self.latest.config if self.latest else self._connections.settings

    async def load(self) -> None:
        """Read the history from wherever it is. This writes nothing."""
        copies = (await self._connections.store.table(*_IN_REDIS)).values()
        self.history = accepted(filter(None, map(Version.decode, copies)))
        await self.refresh()
        if not self.history:
            origin = self._origins.under(self._id_of(Topic.RETURNS))
            recovered = await recover_history(self._connections, origin)
            await self.refresh()  # what was found may be the work of a worker that started first
            self.history = self.history or recovered

    async def refresh(self) -> None:
        """Read the entries that have been appended since."""
        await self._origins.read_new()
        self.history = accepted([*self.history, *self._origins.under(HISTORY_KEY)])

    async def restore_copies(self) -> None:
        """Give Redis and Kafka the versions that they lack.

        Redis is first because it takes all at once: no one may see only the older ones.
        """
        store = self._connections.store
        in_redis = set(await store.fields(*_IN_REDIS))
        if missing := [each for each in self.history if str(each.number) not in in_redis]:
            await store.put(*_IN_REDIS, {str(each.number): each.encode() for each in missing})
        in_kafka = {each.number for each in self._origins.under(HISTORY_KEY)}
        if missing := [each for each in self.history if each.number not in in_kafka]:
            # The latest must come last, since that is all that a compacted topic keeps.
            from_there = self.history[self.history.index(missing[0]) :]
            await self._write(HISTORY_KEY, [each.encode() for each in from_there])

    async def append(self, config: RiskConfig, source: Source, *, above: int = 0) -> bool:
        """Replace `latest`. Return False if someone else has, with other settings.

        The new version's number is higher than `above`, too.
        """
        replaces = self.latest.number if self.latest else 0
        entry = ConfigurationChange(
            issued=time.time_ns() // 1_000_000,
            version=max(replaces, above) + 1,
            settings=config.logged(),
            replaces=replaces,
            source=source,
            author=_author(),
        )
        await self.restore_copies()
        await self._write(HISTORY_KEY, [entry.model_dump_json().encode()])
        for _ in range(_READ_BACK_ATTEMPTS):
            await self.refresh()
            if winner := next((each for each in self.history if each.number > replaces), None):
                await self.restore_copies()
                return winner.settings == entry.settings
            await asyncio.sleep(_READ_BACK_PAUSE)  # an open transaction can hold a record back
        raise OutageError("Kafka took the settings but does not show them yet; try again")

    async def send_to_stages(self) -> None:
        """Write the latest version to every partition. The first is where they begin anyway."""
        if len(self.history) > 1:
            publisher, logged = self._connections.publisher, self.history[-1].logged
            counts = {topic: publisher.topics[topic].partitions for topic in _INPUTS}
            await publisher.publish(
                {
                    topic: [logged.record_for(index, count) for index in range(count)]
                    for topic, count in counts.items()
                }
            )

    async def origin_of(self, topic: Topic, *, final: bool) -> LoggedConfig:
        """Return the settings for a topic's first records: those in force when one is applied.

        `final` is true if one is about to be, so that the choice must be logged.
        """
        key = self._id_of(topic)
        async with self._choosing_origin:
            if final and not self._origins.under(key):
                await self.refresh()
            if final and not self._origins.under(key):
                if self.latest is None:
                    raise OutageError(
                        "no risk settings are logged yet; start a worker that has the forecaster "
                        "role, or run `varstream config apply`"
                    )
                await self._write(key, [self.latest.logged.encode()])
                await self.refresh()  # another worker's may have come first
            found = [*self._origins.under(key), *self.history[-1:]]
            return found[0].logged if found else LoggedConfig(RiskConfig())

    def _id_of(self, topic: Topic) -> bytes:
        return self._connections.publisher.topics[topic].id.encode()

    async def _write(self, key: bytes, values: list[bytes]) -> None:
        records = [Outgoing(key, value) for value in values]
        await self._connections.publisher.publish({Topic.ORIGINS: records})


async def newest_in_redis(store: Store) -> Version | None:
    """Return the version in force from Redis's copy, without decoding the older ones."""
    copies = await store.table(*_IN_REDIS)
    return Version.decode(copies[max(copies, key=int)]) if copies else None


def _author() -> str:
    host = socket.gethostname()
    with suppress(KeyError, OSError):  # a container's user may have no name
        return f"{getpass.getuser()[:100]}@{host}"
    return host
