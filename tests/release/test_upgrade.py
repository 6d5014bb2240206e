"""Today's code carries on from the Redis and the topics of a release worker that was killed."""

from itertools import product

import pytest
from redis import Redis

from tests.harness.exports import assert_has_rows, expected_rows, export
from tests.harness.histories import day, encode, market
from tests.release import crash
from tests.release.compare import assert_same, by_series, thinned
from tests.release.install import release_command, release_folder
from tests.release.results import read_recording, released
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.redis import migration
from varstream.stages.core.roles import Role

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
    with pytest.raises(UserError, match="upgrade the workers"):
        export(deployment)
    assert_carries_on(deployment, receiver, expected, thin=recorded)

    topics = [
        {m["id"]: m for m in deployment.messages(topic)}.values()
        for topic in (Topic.FORECASTS, Topic.BACKTESTS)
    ]
    rows, gaps = export(deployment, day(0))
    assert_has_rows(rows, expected_rows(*topics), rel=1e-9)
    assert gaps == []


def assert_carries_on(deployment, receiver, expected, *, thin):
    before = {topic: deployment.messages(topic) for topic in _COMPARED}
    deployment.send(Topic.RETURNS, map(encode, crash.records()[-1]))
    worker = deployment.serve()
    deployment.catch_up()

    # Only the batches that the kill cut short are sent twice. Any other repeat has another id.
    topics = {topic: {m["id"]: m for m in deployment.messages(topic)} for topic in _COMPARED}
    topics[Topic.INTRADAY] = {m["id"]: m for m in deployment.messages(Topic.INTRADAY)}
    found = by_series({topic: each.values() for topic, each in topics.items()})
    found = {key: thinned(each) if thin else each for key, each in found.items()}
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


def test_a_worker_that_dies_at_any_commit_of_the_migration_loses_nothing(
    deployment, receiver, monkeypatch
):
    crash.configure(deployment, receiver)
    recording = read_recording("crash")
    monkeypatch.setattr(migration, "_SERIES_IN_A_COMMIT", 1)
    crash.restore(deployment, recording)

    async def migrate_one_commit_at_a_time(connections):
        store, commit, deaths = connections.store, connections.store.commit, 0

        async def commit_and_die(*arguments):
            assert await commit(*arguments)
            raise InterruptedError

        store.commit = commit_and_die
        for role, partition in product(Role, range(2)):
            while (stored := await store.stored_offset(role, partition)) and stored.needs_migration:
                with pytest.raises(InterruptedError):
                    await migration.migrate(store, role, partition, None)
                deaths += 1
        return deaths

    assert deployment.call(migrate_one_commit_at_a_time) > 20
    assert_carries_on(deployment, receiver, recording["unbroken"], thin=True)


@pytest.mark.skipif(not release_folder(), reason="needs the git history")
def test_the_release_refuses_the_new_format_and_can_go_back_on_an_emptied_redis(deployment):
    history = market("AB", 70)
    deployment.send(Topic.RETURNS, map(encode, history))
    worker = deployment.serve()
    deployment.catch_up()
    worker.stop()
    sent = deployment.messages(Topic.FORECASTS)

    release = deployment.serve(command=release_command())
    assert release.process.wait(60) == 1
    assert "has format 2, and this version of varstream reads 1" in release.log

    with Redis.from_url(deployment.settings.redis) as redis:
        redis.delete(*redis.keys(f"{deployment.prefix}:*"))
    deployment.serve(command=release_command())
    deployment.catch_up()
    both = deployment.messages(Topic.FORECASTS)
    assert len(both) == 2 * len(sent)
    # Each id appears twice in its partition, so its last message is the release's.
    from_release = {message["id"]: message for message in both}
    for message in sent:
        assert_same(message, from_release[message["id"]])
