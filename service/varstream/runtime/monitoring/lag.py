"""Each role's consumer lag, and the check that its stored offsets still fit its input topic."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import NamedTuple

from varstream.errors import UserError
from varstream.runtime.connections import Connections
from varstream.runtime.kafka.admin import KafkaAdmin, TopicInfo, Watermarks
from varstream.runtime.redis.store import Store
from varstream.runtime.roles import STAGES
from varstream.stages.core.roles import Role


class Progress(NamedTuple):
    """A partition's next offset to apply, and its end offset."""

    offset: int
    end: int

    @property
    def lag(self) -> int:
        return max(self.end - self.offset, 0)


async def read_progress(
    admin: KafkaAdmin, store: Store, role: Role, topic_info: TopicInfo, prefix: str
) -> dict[int, Progress]:
    """Return each partition's progress. Raise if a stored offset does not fit the topic."""
    topic = STAGES[role].source
    refusal = partial(offset_error, topic.under(prefix), prefix=prefix)
    return await compare_offsets(store, role, topic_info, partial(admin.watermarks, topic), refusal)


async def compare_offsets(
    store: Store,
    role: str,
    topic_info: TopicInfo,
    read_watermarks: Callable[[], Awaitable[dict[int, Watermarks]]],
    refusal: Callable[[int, str], UserError],
) -> dict[int, Progress]:
    """`refusal` words the error for a partition whose stored offset does not fit, and why."""
    # Workers keep committing meanwhile. Reading the offsets before the watermarks ensures that
    # none seems to be past the end. One that seems to be before the start may merely be stale, so
    # a mismatch counts only if the stored offset is still the same when it is read again.
    committed_offsets = await store.stored_offsets(role, range(topic_info.partitions))
    watermarks = await read_watermarks()
    for partition, committed in committed_offsets.items():
        problem = partition in watermarks and committed.mismatch(topic_info, watermarks[partition])
        if problem and committed == await store.stored_offset(role, partition):
            raise refusal(partition, problem)
    return {
        partition: Progress(
            committed_offsets[partition].offset if partition in committed_offsets else start, end
        )
        for partition, (start, end) in watermarks.items()
    }


def offset_error(topic: str, partition: int, problem: str, prefix: str) -> UserError:
    return UserError(
        f"cannot go on in {topic} partition {partition}: {problem}; restore the topic, or start "
        f"afresh: delete the topics {prefix}.* and the Redis keys {prefix}:* (or use another "
        "--prefix) and publish the history again"
    )


async def progress_of(connections: Connections, role: Role) -> dict[int, Progress]:
    topic_info = connections.publisher.topics[STAGES[role].source]
    return await read_progress(
        connections.admin, connections.store, role, topic_info, connections.settings.prefix
    )


def has_reached(now: Mapping[int, Progress], earlier: Mapping[int, Progress]) -> bool:
    """Whether everything that the topic held earlier has been applied now."""
    return all(now[partition].offset >= progress.end for partition, progress in earlier.items())


async def catch_up(connections: Connections, roles: list[Role]) -> None:
    """Wait until the roles have applied their topics' current records, and those derived.

    It does not wait for feeds, whose topics are not the service's.
    """
    for role in (each for each in STAGES if each in roles):  # in the order in which records flow
        for _ in range(2):  # the second pass waits for the records that the first one forwarded
            target = now = await progress_of(connections, role)
            while not has_reached(now, target):
                await asyncio.sleep(0.05)
                now = await progress_of(connections, role)
