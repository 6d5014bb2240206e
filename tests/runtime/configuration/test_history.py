"""The rule by which entries become versions, and when a file counts as superseded."""

import json

import pytest

from varstream.runtime.configuration.history import Version, accepted, superseded
from varstream.stages.config.risk import RiskConfig


def entry(replaces, version, source="serve", **settings):
    fields = {"issued": 1, "version": version, "replaces": replaces, "source": source}
    return Version.decode(json.dumps(fields | {"settings": settings}).encode())


@pytest.mark.parametrize(
    ("entries", "counted"),
    [
        pytest.param([(0, 1), (1, 2), (1, 2), (2, 3)], [0, 1, 3], id="two at once"),
        pytest.param([(0, 1), (1, 2), (1, 40), (2, 3)], [0, 1, 3], id="a jump that lost"),
        pytest.param([(0, 1), (1, 40), (1, 2), (40, 41)], [0, 1, 3], id="a jump that won"),
        pytest.param([(4, 5), (5, 6)], [0, 1], id="the oldest have expired"),
        pytest.param([(1, 2), (0, 1)], [1, 0], id="the oldest was restored"),
        pytest.param([(0, 1), (1, 2**53), (1, 1), (1, 2)], [0, 3], id="nonsense"),
    ],
)
def test_which_entries_count(entries, counted):
    versions = [entry(*each, horizon=[index + 1]) for index, each in enumerate(entries)]
    assert accepted(versions) == [versions[index] for index in counted]


def test_settings_that_no_stage_would_take_are_no_version():
    assert entry(0, 1, models=["none"]) is None
    assert entry(0, 1, portfolios={"without-a-universe": {}}) is None


def test_a_file_is_known_by_what_it_means_and_not_by_how_it_is_written():
    history = [entry(0, 1, confidence=[0.99]), entry(1, 2, confidence=[0.95])]
    assert superseded(history, RiskConfig(confidence="99%", horizon=[1, 10])) is history[0]
    assert superseded(history, RiskConfig(confidence=[0.95])) is None
    assert superseded(history, RiskConfig(confidence=[0.9])) is None
    history.append(entry(2, 3, confidence=[0.99]))
    assert superseded(history, RiskConfig(confidence=[0.99])) is None


def test_a_file_is_known_although_the_release_gave_it_another_conversion():
    universes = {"universes": {"all": {"instruments": ["A"]}}}
    file = RiskConfig(**universes, portfolios={"desk": {}})
    logged = entry(0, 1, "recovered", **universes, portfolios={"desk": {"conversion": "linear"}})
    assert superseded([logged], file) is None
    assert superseded([logged, entry(1, 2)], file) is logged
