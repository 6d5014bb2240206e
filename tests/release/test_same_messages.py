"""The same records give the release's messages, also when the state was stored by the release."""

import base64
from functools import cache
from itertools import islice

import pytest

from tests.harness.steps import Stream, write
from tests.release.compare import assert_same
from tests.release.differences import is_sent_again_after_an_upgrade
from tests.release.play import play, send
from tests.release.results import comparable, read_recording, released
from tests.release.scenarios import SCENARIOS
from varstream.runtime.redis import migration
from varstream.stages.by_role import STAGES

every_scenario = pytest.mark.parametrize("name", SCENARIOS)


@cache
def of_release(name, recorded):
    return read_recording(name) if recorded else released(SCENARIOS[name](), thin=False)


@every_scenario
def test_the_same_records_give_the_same_messages(name, recorded):
    found, expected = play(SCENARIOS[name]()), of_release(name, recorded)
    for half in ("before", "after"):
        assert expected[half]["messages"]
        assert_same(comparable(found[half], thin=recorded), expected[half], half)


@every_scenario
def test_the_stages_carry_on_from_what_the_release_stored(name, recorded):
    scenario, expected = SCENARIOS[name](), of_release(name, recorded)
    found = send(upgraded(scenario, expected["stored"]), scenario["after"])
    if records := found["messages"].get("universes"):
        joined = scenario["config"].get("universes", {})
        records[:] = [
            r
            for r in records
            if not (r["universe"] in joined and is_sent_again_after_an_upgrade(r))
        ]
    assert_same(comparable(found, thin=recorded), expected["after"])


def _old(role, tables):
    return {name: dict(tables.get(name, {})) for name in migration.OLD_TABLES.get(role, ())}


def upgraded(scenario, stored, commits_until_killed=None):
    stream = Stream(**scenario["config"])
    for topic, table, fields in stored:
        stream.drivers[topic].tables[table] = {
            field: base64.b64decode(value) for field, value in fields.items()
        }
    for topic, records in scenario["before"]:  # a dead letter names its record's offset
        stream.drivers[topic].offset += len(records)
    for role, stage in STAGES.items():
        tables = stream.drivers[stage.source].tables
        while commits := list(
            islice(migration.converted(role, _old(role, tables)), commits_until_killed)
        ):
            for changes in commits:
                write(changes, tables)
    stream.restart()
    return stream


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ({"model": "ewma-normal", "var": 1 + 2e-9}, {"model": "ewma-normal", "var": 1.0}),
        ({"model": "blend", "var": 1.0002}, {"model": "blend", "var": 1.0}),
        ({"window": 9, "check_loss": 1.006}, {"window": 9, "check_loss": 1.0}),
        ({"hit": 1}, {"hit": True}),
        ({"id": "a", "more": None}, {"id": "a"}),
        ([1], [1, 2]),
    ],
)
def test_the_comparison_finds_a_difference(found, expected):
    with pytest.raises(AssertionError):
        assert_same(found, expected)


@pytest.mark.parametrize("name", ["unruly_feed", "long_history"])
def test_a_migration_that_is_killed_after_every_commit_ends_the_same(name, monkeypatch):
    scenario, stored = SCENARIOS[name](), of_release(name, True)["stored"]
    expected = upgraded(scenario, stored).tables
    monkeypatch.setattr(migration, "_SERIES_IN_A_COMMIT", 1)
    assert upgraded(scenario, stored, commits_until_killed=1).tables == expected
