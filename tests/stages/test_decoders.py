"""Records that are nearly right, which reach further into a decoder than random bytes do."""

import copy
import json
import math
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.harness.contract import check_message
from tests.harness.histories import action, bar, closes, day
from tests.harness.steps import Record, Stream
from varstream.messages.returns import Return
from varstream.messages.topics import Topic
from varstream.stages.core import stage
from varstream.stages.forecaster import decoding

FIELDS = [*Return.model_fields, "unknown"]
MEMBER = {"universe": "u", "instrument": "A", "revision": 1}
RISK = {"model": "m", "confidence": 0.99, "horizon": 1, "ready": True, "var": 0.02, "es": 0.03}
FORECAST = {"source": "desk", "instrument": "A", "as_of": day(1), "realized": 0.0, "risk": [RISK]}
GOOD = {
    Topic.RETURNS: [
        *closes([100, 101.5], field="price", first=12),
        *closes([0.01, 0.02], field="simple_return", first=10),
        bar(14, "10:00", 99) | {"version": 1},
        bar(14, "11:00", 0.01, "log_return"),
        action("withdraw", 11, version=1),
        {"instrument": "A", "date": day(12), "adjustment": 0.5},
    ],
    Topic.FORECASTS: [
        FORECAST,
        FORECAST | {"as_of": day(2), "realized": -0.1},
        FORECAST | {"revision": 1, "supersedes_from": day(1), "new_models": ["m"], "unit": "USD"},
    ],
    Topic.UNIVERSES: [
        {"kind": "close", "date": day(12), "realized": 0.01, **MEMBER},
        {"kind": "returns", "supersedes_from": day(5), "returns": {day(6): 0.01}, **MEMBER},
        {
            "kind": "definition",
            "universe": "u",
            "issued": 1,
            "instruments": ["B", "A"],
            "decay": 0.9,
        },
        {"kind": "deadline", "universe": "u", "date": day(20)},
        {"kind": "republish", "universe": "u"},
    ],
}
ODD = st.sampled_from(
    [
        *(
            None,
            True,
            0,
            -1,
            1,
            0.5,
            5e-324,
            1e100,
            -1e100,
            1e308,
            2**53,
            2**63 - 1,
            2**64,
            10**400,
        ),
        *(
            math.nan,
            math.inf,
            "",
            "1",
            "A",
            "\ud800",
            "a/b",
            [],
            {},
            [[]],
            ["A", "A"],
            {day(0): 1e100},
        ),
        *("0001-01-01", "9999-12-31", day(3), "1900-01-01T00:00+23:59", "2001-01-15T23:59:60Z"),
    ]
)


QUOTES = st.builds(
    lambda when, field, value: {"instrument": "A", **when, field: value},
    st.sampled_from([{"date": day(1)}, {"date": day(2)}, {"time": f"{day(2)}T10:00:00Z"}]),
    st.sampled_from(["price", "log_return", "simple_return"]),
    st.sampled_from([0.01, 0.0, -1.0, -2.5, 100.0, 1e100, -1e100, 1e101]),
)


@st.composite
def nearly(draw, topic):
    record = copy.deepcopy(draw(st.sampled_from(GOOD[topic])))
    for _ in range(draw(st.integers(0, 2))):
        fields = (
            record["risk"][0] if record.get("risk") == [RISK] and draw(st.booleans()) else record
        )
        key = draw(st.sampled_from(sorted(fields)))
        if draw(st.integers(0, 5)):
            fields[key] = draw(ODD)
        else:
            del fields[key]
    return record


@pytest.mark.parametrize("topic", GOOD)
@settings(max_examples=120)
@given(data=st.data())
def test_a_record_is_refused_without_a_trace_or_gives_only_sound_messages(topic, data):
    universes = {"u": {"instruments": ["A"]}}
    stream = Stream(models=["ewma-normal"], horizon=1, confidence=0.99, universes=universes)
    stream.send(*closes([0.01] * 12))
    for record in data.draw(st.lists(nearly(topic), min_size=1, max_size=5)):
        before = copy.deepcopy(stream.tables)
        sent = stream.send(record, topic=topic)
        if sent[Topic.DEAD_LETTERS]:
            assert stream.tables == before
            assert [json.dumps(record)] == [each["value"] for each in sent[Topic.DEAD_LETTERS]]
        for target, messages in sent.items():
            for message in messages[-2:]:
                check_message(target, message)  # a NaN would have become null
        stream.restart()


@settings(max_examples=600)
@given(data=st.data())
def test_msgspec_takes_only_what_the_schema_takes_and_reads_it_alike(data):
    fields = [*data.draw(st.one_of(nearly(Topic.RETURNS), QUOTES)).items()]
    fields += data.draw(st.lists(st.tuples(st.sampled_from(FIELDS), ODD), max_size=1))
    pairs = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in data.draw(st.permutations(fields)))
    value = f"{{{', '.join(pairs)}}}".encode()  # in which a field can come twice
    found = decoded(value)
    with mock.patch.object(decoding, "_decode", side_effect=ValueError):
        assert found == decoded(value)


def decoded(value):
    try:
        return repr(decoding.decode_return(value, Record(0, None, value)))
    except (stage.RejectedError, ValidationError) as error:
        return str(error)


def test_names_beyond_the_limit_are_refused_and_known_ones_go_on(monkeypatch):
    monkeypatch.setattr(stage, "MOST_SERIES", 2)
    stream = Stream()
    sent = stream.send(*(close for name in "ABC" for close in closes([0.01, 0.02], name)))
    assert [each["instrument"] for each in sent[Topic.FORECASTS]] == [*"AABB"]
    stream.send(*(FORECAST | {"source": source} for source in "xyz"), topic=Topic.FORECASTS)
    assert [each["reason"] for each in stream.topics[Topic.DEAD_LETTERS]] == ["over_limit"] * 3
