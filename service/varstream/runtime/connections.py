"""The connections that the parts of a service share."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from varstream.runtime.kafka.admin import Cluster, open_cluster
from varstream.runtime.kafka.producer import Publisher, open_publisher
from varstream.runtime.redis.store import Store, open_store
from varstream.runtime.retry import patiently
from varstream.settings.service import Settings


@dataclass(frozen=True)
class Servers:
    settings: Settings
    cluster: Cluster
    publisher: Publisher
    store: Store
    volatile: bool
    """Whether the broker is the embedded one, whose topics end with its process."""


EMBEDDED_CLUSTER = "varstream-embedded"


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Servers]:
    """Wait for Kafka and Redis, and create the topics that are missing."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        store = await patiently(lambda: enter(open_store(settings)))
        await patiently(store.check)
        cluster = await patiently(lambda: enter(open_cluster(settings)))
        logs = await patiently(cluster.ensure_topics)
        publisher = await patiently(lambda: enter(open_publisher(settings, logs)))
        volatile = await patiently(cluster.identity) == EMBEDDED_CLUSTER
        yield Servers(settings, cluster, publisher, store, volatile)
