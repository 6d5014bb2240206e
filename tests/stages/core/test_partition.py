"""Bad records, and records in the wrong partition."""

import base64
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from tests.harness.contract import check_message
from tests.harness.histories import closes, encode
from tests.harness.steps import NOW, Driver, Record
from varstream.messages.topics import Topic
from varstream.stages.by_role import STAGES
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.routing import partition_of
from varstream.stages.forecaster.stage import Forecaster


def close(rest, instrument='"A"', date='"2001-01-02"'):
    return f'{{"instrument": {instrument}, "date": {date}, {rest}}}'.encode()


BAD = [
    (None, "malformed", "tombstone"),
    (b"", "malformed", "invalid JSON"),
    (b'{"instrument": "A"', "malformed", "invalid JSON"),
    (b'"\xff\xfe"', "malformed", "invalid JSON"),
    (b"[" * 100_000, "malformed", "recursion"),
    (b"[]", "invalid", "should be an object"),
    (b" " * 200_000, "too_large", "200,000 bytes"),
    (close('"price": "12"'), "invalid", "price: input should be a valid number"),
    (close('"price": true'), "invalid", "price: input should be a valid number"),
    (close('"price": NaN'), "invalid", "finite"),
    (close('"log_return": 1e999'), "invalid", "finite"),
    (close('"log_return": 1e200'), "invalid", "beyond"),
    (close('"simple_return": -1.01'), "invalid", "greater than or equal to -1"),
    (close('"price": 1, "log_return": 0'), "invalid", "exactly one"),
    (close('"close": 1'), "invalid", "exactly one"),
    (close('"price": 0'), "non_positive_price", "0.0"),
    (close('"price": -36.98'), "non_positive_price", "-36.98"),
    (close('"price": 1', date='"02/01/2001"'), "invalid", "date: "),
    (close('"price": 1', date="20010102"), "invalid", "date: "),
    (close('"price": 1', date='"86400"'), "invalid", "date: "),
    (close('"price": 1', date='"2023-11-17"'), "future_date", "over two days"),
    (close('"price": 1', instrument='""'), "invalid", "must not be empty"),
    (close('"price": 1', instrument='"A\\n"'), "invalid", "control characters"),
    (close('"price": 1', instrument=f'"{"A" * 129}"'), "invalid", "at most 128"),
]


@pytest.mark.parametrize(("value", "reason", "cause"), BAD, ids=range(len(BAD)))
def test_a_bad_record_is_a_dead_letter_and_its_neighbours_are_applied(value, reason, cause):
    first, second = closes([0.01, 0.02])
    clean, driver = Driver(Forecaster), Driver(Forecaster)
    topics = driver.send(first, value, second)
    assert topics[Topic.FORECASTS] == clean.send(first, second)[Topic.FORECASTS]
    assert driver.tables == clean.tables
    (letter,) = topics[Topic.DEAD_LETTERS]
    check_message(Topic.DEAD_LETTERS, letter)
    assert (letter["reason"], letter["offset"]) == (reason, 1)
    assert cause in letter["cause"]


def test_two_days_after_the_timestamp_is_not_yet_the_future():
    assert Driver(Forecaster).send(close('"log_return": 0', date='"2023-11-16"'))[Topic.FORECASTS]


@pytest.mark.parametrize("stage", STAGES.values())
@given(st.binary() | st.text().map(str.encode))
def test_a_dead_letter_holds_the_original_bytes(stage, value):
    (letter,) = Driver(stage).send(value)[Topic.DEAD_LETTERS]
    restore = base64.b64decode if letter["encoding"] == "base64" else str.encode
    assert restore(letter["value"]) == value
    assert not letter["truncated"]


def test_the_largest_dead_letter_fits_kafkas_default_limit():
    driver = Driver(Forecaster)
    assert driver.send(b"\x01" * 1_000_000)[Topic.DEAD_LETTERS][0]["truncated"]
    assert len(driver.output.messages[Topic.DEAD_LETTERS][0].value) < 1_000_000


def partition(index, log="log"):
    return Partition(Forecaster(RiskConfig(), {}), "test", index, 4, log)


def test_a_key_that_contradicts_the_instrument_is_refused():
    output = partition(0).step([Record(0, b"B", close('"price": 1'))])
    assert output.dead_letters == {"key_mismatch": 1}


@pytest.mark.parametrize(
    ("key", "expected"), [(b"21", -973932308), (b"foobar", -790332482), (b"abc", 479470107)]
)
def test_keys_go_where_kafkas_java_producer_puts_them(key, expected):
    """The hashes are those of Apache Kafka's own test of murmur2."""
    assert partition_of(key, 1000) == (expected & 0x7FFFFFFF) % 1000


def test_a_forwarded_record_keeps_its_timestamp_and_is_applied_once():
    home = partition_of(b"A", 4)
    values = [encode(each)[1] for each in closes([0.01, 0.02])]
    values.append(encode(closes([-1], field="price")[0])[1])  # refused at home, and so only once

    def forwarded(log):
        records = [
            Record(7 + index, None, value, NOW + index) for index, value in enumerate(values)
        ]
        output = partition((home + 1) % 4, log).step(records)
        assert output.outcomes == {"forwarded": 3}
        return [Record(0, *astuple(message)) for message in output.messages[Topic.RETURNS]]

    records, receiver = forwarded("log"), partition(home)
    assert [(each.key, each.timestamp) for each in records] == [(b"A", NOW + n) for n in range(3)]
    output = receiver.step(records[:1] + records + records)
    assert output.outcomes == {"applied": 2, "dead_letter": 1, "duplicate": 4}
    assert [json.loads(each.value)["realized"] for each in output.messages["forecasts"]] == [
        0.01,
        0.02,
    ]
    assert receiver.step(forwarded("a new log")).outcomes == {"duplicate": 2, "dead_letter": 1}
