import json
from typing import get_args

import pytest

from tests.harness.contract import SCHEMAS, check_message, validator
from tests.harness.histories import action, bar, closes, market
from tests.harness.steps import run
from varstream.messages.alerts import Alert, Kind
from varstream.messages.schemas import documents
from varstream.messages.topics import Topic


def test_the_committed_schemas_are_current():
    committed = {path.name: path.read_text() for path in SCHEMAS.iterdir()}
    assert committed == documents(), "run `make schemas`"


def test_the_asyncapi_document_refers_to_a_valid_schema_for_each_topic():
    document = json.loads((SCHEMAS / "asyncapi.json").read_text())
    assert set(document["channels"]) == set(Topic)
    for topic, channel in document["channels"].items():
        (message,) = channel["messages"].values()
        schema = json.loads((SCHEMAS / message["payload"]["schema"]["$ref"]).read_text())
        assert schema == validator(topic).schema
        validator(topic).check_schema(schema)


def test_every_published_message_fits_its_schema():
    history = market(["A", "B"], 280)[:-1] + closes([-1], field="price")
    history[200] |= {"high": 1, "low": 2}
    history += [bar(280, "12:00", 1), action("withdraw", 279), action("reset", instrument="B")]
    history += closes([0.01, *[0] * 9, 0.02], "C")
    topics = run(
        history,
        models=["blend", "ewma-normal", "rising"],
        parameters={"rising": {"model": "multiscale", "side": "short"}},
        universes={"u": {"instruments": ["A", "B"]}},
        portfolios={"desk": {"positions": {"A": 1e6}, "limit": 7e4}},
        instruments={"A": {"calendar": "24/7"}},
    )
    assert set(topics) == set(Topic) - {Topic.RETURNS, Topic.POSITIONS, Topic.ORIGINS}
    assert {alert["kind"] for alert in topics[Topic.ALERTS]} == set(get_args(Kind))
    for topic, messages in topics.items():
        for message in messages:
            check_message(topic, message)


@pytest.mark.parametrize(
    ("fields", "valid"),
    [
        ({"price": 1}, True),
        ({"log_return": -0.1, "price": None, "note": "unknown fields are ignored"}, True),
        ({"price": 1, "date": None, "time": "2001-01-01T10:00:00+01:00"}, True),
        ({"price": 1, "version": 3}, True),
        ({"adjustment": 0.5}, True),
        ({"action": "withdraw"}, True),
        ({"action": "reset", "date": None}, True),
        ({"action": "withdraw", "date": None}, False),
        ({"action": "withdraw", "price": 1}, False),
        ({"adjustment": 0}, False),
        ({"price": 1, "version": -1}, False),
        ({"price": 1, "time": "2001-01-01T10:00:00Z"}, False),
        ({}, False),
        ({"price": 1, "log_return": 0}, False),
        ({"price": "1"}, False),
        ({"simple_return": -1}, True),
        ({"simple_return": -1.01}, False),
        ({"price": 1, "date": "2001-02-30"}, False),
        ({"price": 1, "instrument": " A"}, False),
    ],
)
def test_the_returns_schema_and_the_forecaster_accept_the_same(fields, valid):
    message = {"instrument": "A", "date": "2001-01-01", **fields}
    assert validator(Topic.RETURNS).is_valid(message) == valid
    assert (not run([message])[Topic.DEAD_LETTERS]) == valid


def test_an_alert_of_a_later_releases_kind_is_read():
    alert = {"id": "a", "kind": "new_kind", "severity": "info", "source": "s", "instrument": "A"}
    alert |= {"date": "2020-01-02", "revision": 0, "summary": ""}
    message = Alert.model_validate_json(json.dumps(alert))
    assert message.kind == "new_kind"
