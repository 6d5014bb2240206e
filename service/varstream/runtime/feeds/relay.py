"""The step of a feed: map each record, and pass it to `returns` with its origin in a header."""

import logging
from collections.abc import Collection

from varstream.errors import UserError
from varstream.messages.returns import Return
from varstream.messages.topics import Topic
from varstream.runtime.feeds.mapping import map_fields
from varstream.runtime.feeds.payloads import PayloadReader
from varstream.runtime.feeds.wire_format import KEY_HEADER, VALUE_HEADER
from varstream.runtime.logs import log
from varstream.settings.feeds import Feed
from varstream.settings.service import Settings
from varstream.stages.core.dead_letters import Place, dead_letter
from varstream.stages.core.partition import Partition, TombstoneError
from varstream.stages.core.records import Outgoing, Output, Record, encode
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import ForwardedFrom
from varstream.stages.core.stage import Changes, Outcome, RejectedError, Stage, refuse_future

_LONGEST_HEADER = 256  # bytes; a schema's id takes about 20


class FeedRelay(Stage[Outgoing | None]):
    """It has no state, so all of a feed's partitions share one."""

    tables = ()

    def __init__(self, name: str, feed: Feed, *, resending: bool = False) -> None:
        """When `resending`, the forecaster alone refuses a future day, by the new timestamp."""
        self._resending = resending
        self.name, self.feed, self.payloads = name, feed, PayloadReader(name, feed)

    def decode(self, value: bytes, record: Record) -> tuple[str, Outgoing | None]:
        """Check what was mapped here, so that its dead letter holds the firm's own record."""
        fields = map_fields(self.payloads.read(record), self.feed)
        if fields is None:
            return "", None
        message = Return.model_validate_json(mapped := encode(fields))
        when = message.date or message.time
        if when and not message.adjustment and not self._resending:
            refuse_future(when, record)
        return message.instrument, Outgoing(message.instrument.encode(), mapped, record.timestamp)

    def apply(self, item: Outgoing | None, output: Output) -> Outcome:
        if item is None:
            return Outcome.IGNORED
        output.messages[Topic.RETURNS].append(item)
        return Outcome.FORWARDED

    def take_changes(self) -> Changes:
        return {}


def feed_relays(settings: Settings, roles: Collection[Role], *, embedded: bool) -> list[FeedRelay]:
    feeds = feeds_of(settings, roles, embedded=embedded)
    return [FeedRelay(name, feed) for name, feed in feeds.items()]


def feeds_of(settings: Settings, roles: Collection[Role], *, embedded: bool) -> dict[str, Feed]:
    """Return the feeds that a worker with these roles runs."""
    feeds = settings.feeds if Role.FEEDS in roles else {}
    if feeds and embedded:
        log(logging.WARNING, "feeds do not run with --embedded, whose broker has no topic of yours")
        feeds = {}
    if not feeds and set(roles) == {Role.FEEDS}:
        raise UserError(
            "the role feeds needs a [feeds.NAME] table and your own Kafka; "
            "add the table to the --config file, and leave out --embedded"
        )
    return feeds


class FeedPartition(Partition):
    """Takes any key in any partition, since the firm's producer chooses both."""

    stage: FeedRelay

    def _take(self, record: Record, output: Output) -> Outcome:
        try:
            _, message = self.decode(record)
        except TombstoneError:
            if self.stage.feed.ignore_tombstones:
                return Outcome.IGNORED
            raise
        if message:
            origin = ForwardedFrom(self.log, self.index, record.offset, self.stage.name)
            message.headers = [origin.header()]
        return self.stage.apply(message, output)

    def _refuse(self, record: Record, refusal: RejectedError, output: Output) -> None:
        """The letter also keeps what else of the record the mapping reads."""
        headers = {
            name: value[:_LONGEST_HEADER].hex()
            for name, value in record.headers
            if name in (KEY_HEADER, VALUE_HEADER) and value
        }
        feed = {"name": self.stage.name, "timestamp": record.timestamp, "headers": headers}
        # With the topic's id, since a topic that is made again reuses its offsets.
        place = Place(self.topic, self.index, record.offset, f"{self.stage.name}@{self.log}")
        dead_letter(place, record.key, record.value, refusal, output, feed=feed)
