"""How far a feed has read the firm's topic, and the check that it can go on there."""

from functools import partial

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import KafkaAdmin, TopicInfo
from varstream.runtime.monitoring.lag import Progress, compare_offsets
from varstream.runtime.redis.store import Store
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role


def feed_role(name: str) -> str:
    """Return what stands for the role in a feed's consumer group, Redis keys, metrics and logs."""
    return f"{Role.FEEDS}.{name}"


async def find_topic(admin: KafkaAdmin, settings: Settings, name: str) -> TopicInfo:
    topic = settings.feeds[name].topic
    if topic in (each.under(settings.prefix) for each in Topic):
        raise UserError(f"{topic} is varstream's own topic; name yours in feeds.{name}.topic")
    if info := await admin.find(topic):
        return info
    raise UserError(
        f"Kafka at {settings.kafka} has no topic {topic}, and varstream never creates a feed's "
        f"topic; create it, or correct feeds.{name}.topic"
    )


async def read_feed_progress(
    admin: KafkaAdmin, store: Store, settings: Settings, name: str, began: TopicInfo | None = None
) -> dict[int, Progress]:
    """`began` is the topic as a worker found it at its start. It may have more partitions now."""
    info = await find_topic(admin, settings, name)
    if began and began.id != info.id:
        raise feed_error(settings, name, None, "the topic was made again")
    watermarks = partial(admin.watermarks, settings.feeds[name].topic)
    refusal = partial(feed_error, settings, name)
    return await compare_offsets(store, feed_role(name), info, watermarks, refusal)


def feed_error(settings: Settings, name: str, partition: int | None, problem: str) -> UserError:
    """A log that was cut back reuses offsets, which the forecaster drops under the same name."""
    place = settings.feeds[name].topic + ("" if partition is None else f" partition {partition}")
    return UserError(
        f"the feed {name} cannot go on in {place}: {problem}; to read what the topic holds now, "
        f"delete the Redis keys {settings.prefix}:{{{feed_role(name)}:* and restart (but if the "
        "log ends too early, give the feed a new name instead), and then send any records that it "
        "missed again"
    )
