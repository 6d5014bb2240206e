"""A feed's dead letters: when they are published, and mapping them again."""

import asyncio
from types import SimpleNamespace

import pytest

from tests.harness.feeds import FeedDriver
from tests.harness.steps import Record
from varstream.errors import UserError
from varstream.messages.dead_letters import DeadLetter
from varstream.messages.topics import Topic
from varstream.runtime.feeds.resend import map_again
from varstream.runtime.feeds.runner import FeedRunner
from varstream.settings.service import Settings

BARS = {"instrument": "@key", "time": "@timestamp", "price": "px"}


def again(letter, **settings):
    feeds = {"vendor": FeedDriver(**settings).feed} if settings else {}
    letters = [DeadLetter.model_validate(letter, strict=False)]
    return asyncio.run(map_again(letters, Settings.model_construct(feeds=feeds)))


def test_a_letter_from_a_topic_that_was_made_again_has_another_id():
    driver, record = FeedDriver(fields=BARS), Record(4, b"A", b"{}", 1584369300000)
    before = driver.letter(record)
    driver.partition.log = "made again"
    assert driver.letter(record)["id"] != before["id"]


def test_a_mended_mapping_reads_the_original_key_value_and_timestamp():
    letter = FeedDriver(fields=BARS).letter(Record(4, b"A", b'{"last": 2}', 1584369300000))
    assert again(letter, fields=BARS) == {}
    message = again(letter, fields=BARS | {"price": "last"})["quotes/0/4/vendor@theirs"]
    assert message.value == b'{"instrument":"A","time":"2020-03-16T14:35:00Z","price":2.0}'
    assert not message.headers  # its origin would mark it as a repeat
    assert again(letter, fields=BARS, where={"@key": "B"}) == {"quotes/0/4/vendor@theirs": None}
    with pytest.raises(UserError, match="give the --config that has it"):
        again(letter)


def test_a_record_with_a_wrong_timestamp_can_be_sent_again():
    fields = {"instrument": "@key", "date": "day", "price": "px"}
    letter = FeedDriver(fields=fields).letter(Record(0, b"A", b'{"day": "2020-03-16", "px": 2}', 0))
    assert letter["reason"] == "future_date"
    assert again(letter, fields=fields)[letter["id"]].timestamp is None


def test_nothing_goes_to_returns_before_the_dead_letters_are_safe():
    driver, published = FeedDriver(fields=BARS), []

    async def publish(messages):
        published.append(set(messages))
        return 0

    connections = SimpleNamespace(publisher=SimpleNamespace(publish=publish))
    runner = FeedRunner(driver.partition.stage, None, connections, None, None)
    asyncio.run(runner._publish(driver.step(Record(0, b"A", b'{"px": 2}'), b"junk")))
    assert published == [{Topic.DEAD_LETTERS}, {Topic.RETURNS}]
