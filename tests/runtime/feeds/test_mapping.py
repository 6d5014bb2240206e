"""From a firm's JSON to `returns`. The numbers since 1970 are from GNU `date -u +%s`."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from tests.harness.feeds import FeedDriver
from tests.harness.steps import Record
from varstream.messages.topics import Topic
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.routing import ForwardedFrom
from varstream.stages.forecaster.stage import Forecaster

FIELDS = {"instrument": "sym", "date": "day", "price": "px"}
THEIRS = {"sym": "A", "day": "2020-03-16", "px": 239.85}
OURS = {"instrument": "A", "date": "2020-03-16", "price": 239.85}


def feed(**fields):
    return FeedDriver(fields={**FIELDS, **fields})


def timed(name, **source):
    return FeedDriver(fields={"instrument": "sym", "price": "px", name: {"path": "t", **source}})


def test_nested_names_lists_other_spellings_and_renames():
    driver = feed(
        instrument={"path": "ref.sec.id", "rename": {".SPX": "SPX"}},
        price=["bids.0.px", "last"],
        version="seq",
    )
    assert driver.mapped(
        {"ref": {"sec.id": ".SPX  "}, "day": "2020-03-16", "bids": [{"px": "2386.13"}], "seq": "7"},
        {"ref": {"sec": {"id": 700}}, "day": "20200316", "bids": [], "last": 350},
    ) == [
        {"instrument": "SPX", "date": "2020-03-16", "price": 2386.13, "version": 7},
        {"instrument": "700", "date": "2020-03-16", "price": 350},
    ]


@given(st.integers(1, 10**14))
def test_a_scaled_integer_is_the_float_that_its_digits_spell(units):
    (message,) = feed(price={"path": "px", "scale": 0.0001}).mapped(THEIRS | {"px": units})
    assert message["price"] == float(f"{units}e-4")


@pytest.mark.parametrize(
    ("source", "value", "expected"),
    [
        ({"unit": "s"}, 1584369300.25, "2020-03-16T14:35:00.250000Z"),
        ({"unit": "ms"}, "1584369300001", "2020-03-16T14:35:00.001000Z"),
        ({"unit": "us"}, 1584369300000001, "2020-03-16T14:35:00.000001Z"),
        ({"unit": "ns"}, 1584369300999999999, "2020-03-16T14:35:00.999999Z"),
        ({}, "2020-03-16T23:35:00+09:00", "2020-03-16T14:35:00Z"),
        ({"timezone": "Asia/Tokyo"}, "2020-03-16T14:35:00Z", "2020-03-16T14:35:00Z"),
        ({"timezone": "America/New_York"}, "2020-03-16 10:35", "2020-03-16T14:35:00Z"),
        ({"timezone": "America/New_York"}, "2020-03-06 10:35", "2020-03-06T15:35:00Z"),
        (
            {"format": "%Y%m%d-%H:%M:%S.%f", "timezone": "UTC"},
            "20200316-14:35:00.120",
            "2020-03-16T14:35:00.120000Z",
        ),
    ],
)
def test_times(source, value, expected):
    assert timed("time", **source).mapped(THEIRS | {"t": value})[0]["time"] == expected


@pytest.mark.parametrize(
    ("source", "value", "expected"),
    [
        ({"unit": "days"}, 18337, "2020-03-16"),
        ({"unit": "days"}, -1, "1969-12-31"),
        ({"format": "%Y%m%d"}, 20200316, "2020-03-16"),
        ({"format": "%d/%m/%Y"}, "02/03/2020", "2020-03-02"),
        ({}, "2020-03-16T23:59:59", "2020-03-16"),
        ({"unit": "ms", "timezone": "America/New_York"}, 1584406800000, "2020-03-16"),
        ({"unit": "ms", "timezone": "UTC"}, 1584406800000, "2020-03-17"),
    ],
)
def test_dates(source, value, expected):
    assert timed("date", **source).mapped(THEIRS | {"t": value})[0]["date"] == expected


@pytest.mark.parametrize(
    ("name", "source", "value", "cause"),
    [
        ("time", {}, 1584369300, "give its unit"),
        ("time", {"unit": "ms"}, 1584369300, "falls in 1970; is its unit really ms?"),
        ("time", {"unit": "s"}, 1584369300000, "beyond any date; is its unit really s?"),
        ("time", {"unit": "s"}, "1e999999999", "beyond any date"),
        ("time", {"unit": "s"}, "soon", "not a number"),
        ("time", {}, "2020-03-16T10:35:00", "give its timezone"),
        ("time", {"timezone": "UTC"}, "2020-03-16", "no time of day"),
        ("time", {"timezone": "America/New_York"}, "2020-11-01T01:30:00", "change of clocks"),
        ("time", {"timezone": "America/New_York"}, "2020-03-08T02:30:00", "change of clocks"),
        ("time", {}, "0001-01-01T00:00:00+09:00", "out of range"),
        ("date", {}, "2020-03-16T21:00:00Z", "timezone whose day is meant"),
        ("date", {}, "02/03/2020", "not ISO 8601"),
        ("date", {"format": "%Y%m%d"}, "2020-03-16", "does not have the format %Y%m%d"),
        ("date", {}, "2023-11-17", "over two days after"),
    ],
)
def test_no_unit_or_zone_is_guessed(name, source, value, cause):
    assert cause in timed(name, **source).letter(THEIRS | {"t": value})["cause"]


@pytest.mark.parametrize(
    ("value", "reason", "cause"),
    [
        (None, "malformed", "tombstone"),
        (b'{"sym": ', "malformed", "not JSON"),
        (b"[" * 100_000, "malformed", "not JSON"),
        (b"\0\0\0\0\7\2A", "malformed", "is it avro or protobuf?"),
        (b" " * 200_000, "too_large", "200,000 bytes"),
        (b"[{}]", "invalid", "a record holds one quote"),
        ({"sym": "A", "day": "2020-03-16", "Px": 1}, "invalid", "the record has sym, day, Px"),
        (THEIRS | {"px": None}, "invalid", "px has no value"),
        (THEIRS | {"px": "1,5"}, "invalid", "px: '1,5' is not a number"),
        (THEIRS | {"px": True}, "invalid", "not a number"),
        (THEIRS | {"px": float("nan")}, "invalid", "not a number"),
        (THEIRS | {"px": "1e400"}, "invalid", "out of range"),
        (THEIRS | {"sym": {"id": 1}}, "invalid", "is not a name"),
        (THEIRS | {"sym": "A" * 129}, "invalid", "at most 128"),
    ],
    ids=range(14),
)
def test_a_bad_record_is_a_dead_letter_and_its_neighbours_pass(value, reason, cause):
    letter = feed().letter(value)
    assert (letter["id"], letter["reason"]) == ("quotes/0/0/vendor@theirs", reason)
    assert cause in letter["cause"]
    assert feed().step(THEIRS, value, THEIRS).outcomes == {"forwarded": 2, "dead_letter": 1}


_ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.decimals().map(str),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@given(_ANY_JSON)
def test_no_value_in_any_field_stops_the_partition(value):
    day = {"path": "day", "unit": "days"}
    driver = feed(date=day, high="hi", low="lo", version="seq")
    good = THEIRS | {"day": 18337, "hi": 2, "lo": 1, "seq": 1}
    outcomes = driver.step(*(good | {name: value} for name in good), good).outcomes
    assert outcomes.total() == 7
    assert outcomes["forwarded"] >= 3  # the good one, and those with a bad high or low


def test_the_key_and_the_timestamp_are_fields_too():
    tick = Record(0, b"EURUSD", b"1.1166", 1584369300000)
    driver = FeedDriver(fields={"instrument": "@key", "time": "@timestamp", "price": "value"})
    expected = {"instrument": "EURUSD", "time": "2020-03-16T14:35:00Z", "price": 1.1166}
    assert driver.mapped(tick) == [expected]
    own = tick._replace(value=b'{"@timestamp": "2020-03-16T14:35:00Z", "value": 1.1166}')
    assert driver.mapped(own._replace(timestamp=1584369399000)) == [expected]
    assert "@timestamp has no value" in driver.letter(tick._replace(timestamp=-1))["cause"]
    assert "the key is not UTF-8" in driver.letter(tick._replace(key=b"\xff"))["cause"]
    keyed = Record(0, b'{"id": "A"}', json.dumps(THEIRS).encode())
    driver = FeedDriver(key_format="json", fields=FIELDS | {"instrument": "@key.id"})
    assert driver.mapped(keyed) == [OURS]
    assert feed().mapped(keyed._replace(key=b"\xff")) == [OURS]  # a key that is not read


def test_where_leaves_out_other_records_but_not_one_that_lacks_the_field():
    where = {"venue": ["XL*", "XNYS"], "meta": {"final": True}}
    driver = FeedDriver(fields=FIELDS, where=where, ignore_tombstones=True)
    final = THEIRS | {"venue": "XLON", "meta": {"final": True}}
    output = driver.step(final, final | {"meta": {"final": False}}, {"venue": "heartbeat"}, None)
    assert output.outcomes == {"forwarded": 1, "ignored": 3}
    renamed = final | {"meta": {"isFinal": True}}
    assert driver.letter(renamed)["cause"] == "meta.final has no value; meta has isFinal"


def test_a_deleted_row_is_a_withdrawal():
    fields = {name: [f"after.{path}", f"before.{path}"] for name, path in FIELDS.items()}
    driver = FeedDriver(fields=fields, withdraw_where={"op": "d"})
    assert driver.mapped({"op": "c", "after": THEIRS}, {"op": "d", "before": THEIRS}) == [
        OURS,
        {"instrument": "A", "date": "2020-03-16", "action": "withdraw"},
    ]


def test_a_split_may_be_announced_ahead():
    driver = FeedDriver(fields={"instrument": "sym", "date": "ex", "adjustment": "factor"})
    assert driver.mapped({"sym": "A", "ex": "2024-06-10", "factor": 0.1}) == [
        {"instrument": "A", "date": "2024-06-10", "adjustment": 0.1}
    ]


def test_the_forecaster_drops_repeats_from_each_feed_and_from_its_own_topic_apart():
    """All three come from a partition 0. A repeat would undo the correction that followed it."""

    def from_feed(name, *prices):
        output = FeedDriver(name, fields=FIELDS).step(*(THEIRS | {"px": px} for px in prices))
        return [Record(0, *astuple(each)) for each in output.messages[Topic.RETURNS]]

    first, second = from_feed("first", 1, 2), from_feed("second", 3)
    header = ForwardedFrom("ours", 0, 0).header()
    forwarded = Record(0, b"A", json.dumps(OURS).encode(), headers=[header])
    returns = Partition(Forecaster(RiskConfig(models=["ewma-normal"]), {}), "returns")
    assert returns.step([*first, *second, forwarded]).outcomes == {"applied": 1, "corrected": 3}
    assert returns.step([*first, *second, forwarded]).outcomes == {"duplicate": 4}
