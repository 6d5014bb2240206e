"""Mapping the records in a feed's dead letters again, since the firm's topic is never written."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from varstream.errors import UserError
from varstream.messages.dead_letters import DeadLetter
from varstream.runtime.feeds.relay import FeedPartition, FeedRelay
from varstream.runtime.logs import log
from varstream.settings.service import Settings
from varstream.stages.core.records import Headers, Outgoing
from varstream.stages.core.stage import RejectedError


class _Original(NamedTuple):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers


async def map_again(
    letters: Sequence[DeadLetter], settings: Settings
) -> dict[str, Outgoing | None]:
    """Return by letter's id its record for `returns`, or None if the feed now leaves it out.

    A record that is still refused is not among them, so its letter stays outstanding.
    """
    by_feed: dict[str, dict[str, _Original]] = {}
    for letter in letters:
        if letter.feed:
            headers = [(name, bytes.fromhex(text)) for name, text in letter.feed.headers.items()]
            record = _Original(letter.offset, letter.feed.timestamp, *letter.original(), headers)
            by_feed.setdefault(letter.feed.name, {})[letter.id] = record
    mapped: dict[str, Outgoing | None] = {}
    for name, records in by_feed.items():
        if name not in settings.feeds:
            raise UserError(
                f"some dead letters are from the feed {name}, which the settings lack; give the "
                "--config that has it, or choose other letters with --reason or --key"
            )
        relay, causes = FeedRelay(name, settings.feeds[name], resending=True), Counter[str]()
        await relay.payloads.fetch_schemas(records.values())
        partition = FeedPartition(relay, relay.feed.topic)
        for letter_id, record in records.items():
            try:
                _, message = partition.decode(record)
            except RejectedError as refusal:
                causes[str(refusal)] += 1
            else:
                mapped[letter_id] = message and Outgoing(message.key, message.value)
        for cause, _ in causes.most_common(1):
            log(logging.WARNING, f"still refused: {cause}", feed=name, records=causes.total())
    return mapped
