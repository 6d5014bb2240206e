"""Today's code carries on from the Redis and the topics of a release worker that was killed."""

import pytest

from tests.harness.histories import encode
from tests.release import crash
from tests.release.compare import assert_same, by_series, thinned
from tests.release.results import read_recording, released
from varstream.messages.topics import Topic

pytestmark = pytest.mark.long

_COMPARED = (Topic.FORECASTS, Topic.BACKTESTS, Topic.COVARIANCE, Topic.ALERTS)


def test_nothing_is_lost_revised_or_repeated(deployment, receiver, recorded):
    crash.configure(deployment, receiver)
    if recorded:
        recording = read_recording("crash")
        crash.restore(deployment, recording)
        expected = recording["unbroken"]
    else:
        crash.crash(deployment, receiver)
        expected = released(crash.unbroken_scenario(), thin=False)["before"]["messages"]
    before = {topic: deployment.messages(topic) for topic in _COMPARED}
    deployment.send(Topic.RETURNS, map(encode, crash.records()[-1]))
    worker = deployment.serve()
    deployment.catch_up()

    # Only the batches that the kill cut short are sent twice. Any other repeat has another id.
    topics = {topic: {m["id"]: m for m in deployment.messages(topic)} for topic in _COMPARED}
    topics[Topic.INTRADAY] = {m["id"]: m for m in deployment.messages(Topic.INTRADAY)}
    found = by_series({topic: each.values() for topic, each in topics.items()})
    found = {key: thinned(each) if recorded else each for key, each in found.items()}
    for key, messages in expected.items():
        if key.startswith(_COMPARED):
            assert_same(found.pop(key), messages, key)
    assert list(found) == ["intraday LIVE varstream"]
    assert_same(found["intraday LIVE varstream"][-1], expected["intraday LIVE varstream"][-1])
    assert deployment.records(Topic.DEAD_LETTERS) == []

    kinds = {alert["kind"] for alert in before[Topic.ALERTS]}
    assert kinds >= {"intraday_breach", "limit_breach", "zone_changed"}
    assert any(each["model"] == "dcc" for each in before[Topic.COVARIANCE])
    alerts = sorted(topics[Topic.ALERTS])
    worker.wait_for(lambda: len(receiver.alerts("pager")) >= len(alerts), "every delivery")
    assert sorted(alert["id"] for alert in receiver.alerts("pager")) == alerts
