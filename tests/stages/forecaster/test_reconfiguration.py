"""A configuration that changes in the log."""

import numpy as np
import pytest

from tests.harness.histories import action, bar, book, closes, day, market
from tests.harness.steps import Driver, Stream, configure, row, run
from tests.harness.subscriber import outcome
from varstream.messages.topics import Topic
from varstream.stages.portfolio.positions_relay import PositionsRelay

HISTORY = market("AB", 620)
BEFORE = {"models": ["ewma-normal"], "confidence": [0.99], "calibration": {"first": 60}}
CHANGES = {
    "a model": {"models": ["ewma-normal", "garch-normal"]},
    "a parameter": {"parameters": {"ewma-normal": {"decay": 0.97}}},
    "a confidence": {"confidence": [0.95, 0.99]},
    "what a return is": {"instruments": {"*": {"changes": "absolute"}}},
}
REBUILD = [action("rebuild", instrument=name) for name in "AB"]


def after(*messages, **config):
    stream = Stream(**BEFORE | config)
    stream.send(*messages)
    return stream


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("length", [300, len(HISTORY)], ids=["short", "long"])
def test_a_change_is_rebuilt_from_the_stored_history(change, length):
    stream, clean = after(*HISTORY[:length]), after(*HISTORY[:length], **change)
    assert stream.send(configure(**BEFORE | change)) == {}
    stream.restart()
    sent = stream.send(*REBUILD, *REBUILD)
    assert {each["revision"] for each in sent[Topic.FORECASTS]} == {1}
    assert stream.latest() == clean.latest()
    found, expected = outcome(stream.topics), outcome(clean.topics)
    assert found == expected or length > 2 * 251
    for key, forecast in list(expected[Topic.FORECASTS].items())[-251:]:
        assert found[Topic.FORECASTS][key] == forecast


def test_a_model_that_did_not_change_keeps_its_scores_and_raises_no_alert_again():
    stream = after(*HISTORY)
    before = outcome(stream.topics)[Topic.BACKTESTS]
    sent = stream.send(configure(**BEFORE | CHANGES["a model"]), *REBUILD)
    assert {alert["model"] for alert in sent[Topic.ALERTS]} == {"garch-normal"}
    assert len(sent[Topic.BACKTESTS]) == 2 * 250
    now = outcome(stream.topics)[Topic.BACKTESTS]
    assert {key: row(now[key]) for key in now} == {key: row(before[key]) for key in before}


def test_the_resent_window_is_exact_although_older_closes_were_dropped():
    config = {"models": ["garch-normal"], "calibration": {"first": 60, "window": 100}}
    stream = after(*HISTORY, **config)
    stream.send(configure(**BEFORE | config | CHANGES["a confidence"]), *REBUILD)
    assert stream.latest() == after(*HISTORY, **config | CHANGES["a confidence"]).latest()


def test_a_record_for_a_stale_instrument_rebuilds_it_first():
    change = CHANGES["a parameter"]
    records = [bar(620, "10:00", 5), *closes([5], "B", "price", 620)]
    stream, clean = (
        after(*HISTORY, configure(**BEFORE | change), *records),
        after(*HISTORY, *records, **change),
    )
    assert stream.latest() == clean.latest()
    assert stream.topics[Topic.INTRADAY][-1]["risk"] == clean.topics[Topic.INTRADAY][-1]["risk"]


def test_the_log_decides_and_not_the_workers_own_settings():
    stream = after(*HISTORY[:300], configure(5, **BEFORE), configure(4, **CHANGES["a model"]))
    assert stream.outcomes["outdated"] == 1
    stream.drivers[Topic.RETURNS].restart(**CHANGES["a parameter"])
    stream.send(*REBUILD, *HISTORY[300:])
    assert stream.topics[Topic.FORECASTS] == after(*HISTORY).topics[Topic.FORECASTS]


@pytest.mark.parametrize(
    "settings", [b'{"models": ["none"]}', b'{"instruments": {"A": {"calendar": "?"}}}']
)
def test_a_bad_configuration_is_a_dead_letter(settings):
    sent = after().send(b'{"issued": 1, "settings": %s}' % settings)
    assert [each["reason"] for each in sent[Topic.DEAD_LETTERS]] == ["invalid"]


@pytest.mark.parametrize(
    "before", [{}, {"u": {"instruments": ["A"]}}, {"u": {"instruments": ["A", "B"], "decay": 0.5}}]
)
def test_a_new_universe_member_or_decay_starts_from_the_stored_history(before):
    universes = {"universes": {"u": {"instruments": ["A", "B"]}}}
    stream = after(*HISTORY, universes=before)
    assert stream.send(configure(**BEFORE | universes), *REBUILD)[Topic.FORECASTS] == []
    found = stream.finish()[Topic.COVARIANCE][-1]
    expected = run(HISTORY, **BEFORE | universes)[Topic.COVARIANCE][-1]
    assert found["as_of"] == day(619)
    assert np.hstack(found["covariance"]) == pytest.approx(
        np.hstack(expected["covariance"]), rel=1e-10
    )


def test_a_universe_that_is_removed_ends():
    stream = after(*HISTORY[:11], universes={"u": {"instruments": ["A", "B"]}})
    stream.send(configure(**BEFORE), *HISTORY[11:40])
    assert stream.finish()[Topic.COVARIANCE][-1]["as_of"] <= HISTORY[10]["date"]
    assert (Topic.UNIVERSES, "matrices") not in stream.tables


def test_a_changed_model_keeps_no_score_that_was_made_with_other_parameters():
    history, change = (
        closes(np.resize([0.01, -0.01], 330)),
        {"parameters": {"ewma-normal": {"decay": 0.97}}},
    )
    stream = after(*history, configure(**BEFORE | change), *REBUILD)
    assert row(stream.topics[Topic.BACKTESTS][-1])["window"] == 330 - 152  # it is ready from then


def test_a_version_replaces_any_issued_and_no_issued_replaces_a_version():
    def universe(decay):
        return BEFORE | {"universes": {"u": {"instruments": ["A", "B"], "decay": decay}}}

    stream = after(*HISTORY[:20], configure(2**53, **universe(0.5)))
    stream.restart()
    stream.send(configure(7, version=1, **universe(0.6)), configure(6, version=2, **universe(0.7)))
    assert stream.outcomes["applied"] == 2
    stream.restart()
    stream.send(configure(2**53, **universe(0.8)), configure(8, version=2, **universe(0.9)))
    assert stream.outcomes["outdated"] == 2
    stream.send(*REBUILD, *HISTORY[20:40])
    found = stream.finish()[Topic.COVARIANCE][-1]["covariance"]
    expected = run(HISTORY[:40], **universe(0.7))[Topic.COVARIANCE][-1]["covariance"]
    assert np.hstack(found) == pytest.approx(np.hstack(expected), rel=1e-10)


def test_the_positions_relay_takes_its_settings_from_its_log():
    relay, universes = Driver(PositionsRelay), {"u": {"instruments": [*map(str, range(5000))]}}
    assert relay.send(book({"1": 1.0}))[Topic.DEAD_LETTERS]
    relay.send(configure(version=2, universes=universes), configure(version=1))
    relay.restart(universes={"own": {"instruments": ["1"]}})
    assert [each["universe"] for each in relay.send(book({"1": 1.0}))[Topic.UNIVERSES]] == ["u"]
