"""The connections that the parts of a service share."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from varstream.runtime.kafka.admin import EMBEDDED_CLUSTER, KafkaAdmin, open_admin
from varstream.runtime.kafka.producer import Publisher, open_publisher
from varstream.runtime.redis.store import Store, open_store
from varstream.runtime.retry import retry_until_available
from varstream.settings.service import Settings


@dataclass(frozen=True)
class Connections:
    settings: Settings
    admin: KafkaAdmin
    publisher: Publisher
    store: Store
    embedded_broker: bool
    """Whether the broker is the embedded one, which loses its topics when it stops."""


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Connections]:
    """Wait for Kafka and Redis, and create the topics that are missing."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        store = await retry_until_available(lambda: enter(open_store(settings)))
        await retry_until_available(store.check)
        admin = await retry_until_available(lambda: enter(open_admin(settings)))
        topics = await retry_until_available(admin.ensure_topics)
        publisher = await retry_until_available(
            lambda: enter(open_publisher(settings, topics, waits=True))
        )
        embedded_broker = await retry_until_available(admin.identity) == EMBEDDED_CLUSTER
        yield Connections(settings, admin, publisher, store, embedded_broker)
