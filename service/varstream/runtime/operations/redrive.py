"""Reading the dead letters that are outstanding, and sending their records again."""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from pydantic import ValidationError

from varstream.messages.dead_letters import DeadLetter, Reason
from varstream.messages.topics import Topic
from varstream.runtime.feeds.resend import map_again
from varstream.runtime.kafka.admin import KafkaAdmin
from varstream.runtime.kafka.producer import open_publisher
from varstream.runtime.kafka.reader import read
from varstream.runtime.notifier_stage import HOOK_HEADER
from varstream.runtime.redis.store import Store
from varstream.settings.service import Settings
from varstream.stages.core.records import Outgoing

_SOURCES = (Topic.RETURNS, Topic.POSITIONS, Topic.FORECASTS, Topic.ALERTS)
_REDIS_SCOPE = "dead-letters", 0  # used in Redis keys in place of a role and a partition


class DeadLetters:
    """Kafka cannot delete a single message, so Redis records which dead letters were resent."""

    def __init__(self, settings: Settings, admin: KafkaAdmin, store: Store) -> None:
        self._settings, self._admin, self._store = settings, admin, store
        self._sources = {topic.under(settings.prefix): topic for topic in _SOURCES}

    async def count(self) -> int:
        """Count the outstanding letters from offsets alone, so a duplicate counts twice."""
        total = sum(
            end - start
            for start, end in (await self._admin.watermarks(Topic.DEAD_LETTERS)).values()
        )
        return max(total - len(await self._store.fields(*_REDIS_SCOPE, await self._table())), 0)

    async def outstanding(self) -> AsyncIterator[DeadLetter]:
        """Yield each letter once, but not those that were sent again."""
        seen = set(await self._store.fields(*_REDIS_SCOPE, await self._table()))
        watermarks = await self._admin.watermarks(Topic.DEAD_LETTERS)
        async for records in read(self._settings, Topic.DEAD_LETTERS, watermarks):
            for record in records:
                with suppress(ValidationError):  # anyone can write to a topic
                    letter = DeadLetter.model_validate_json(record.value or b"")
                    if letter.id not in seen:
                        seen.add(letter.id)
                        yield letter

    async def resend(self, letters: Sequence[DeadLetter]) -> int:
        """Resend the original records in their original order, and return how many were sent.

        A letter is skipped if its value is truncated or missing, or came from an internal topic.
        A feed's record is mapped here and sent to `returns`, or skipped if it is still refused.
        """
        messages, sent = defaultdict[Topic, list[Outgoing]](list), []
        whole = [each for each in letters if each.value is not None and not each.truncated]
        whole.sort(key=lambda each: (each.topic, each.partition, each.offset))
        for letter_id, message in (await map_again(whole, self._settings)).items():
            messages[Topic.RETURNS] += [message] if message else []
            sent.append(letter_id)
        for letter in whole:
            if letter.topic in self._sources:
                messages[self._sources[letter.topic]].append(_record(letter))
                sent.append(letter.id)
        if sent:
            async with open_publisher(self._settings, await self._admin.topics()) as publisher:
                await publisher.publish(messages)
            await self._store.put(*_REDIS_SCOPE, await self._table(), dict.fromkeys(sent, b""))
        return len(sent)

    async def _table(self) -> str:
        """Name the table of resent ids after the topic's id, since a new topic reuses offsets."""
        return f"resent:{(await self._admin.existing(Topic.DEAD_LETTERS)).id}"


def _record(letter: DeadLetter) -> Outgoing:
    key, value = letter.original()
    if letter.reason is Reason.UNDELIVERABLE:  # only for the hook that missed it
        return Outgoing(key, value, headers=[(HOOK_HEADER, letter.id.rpartition("/")[2].encode())])
    return Outgoing(key, value)
