"""Corrections, withdrawals, adjustments and resets, through all the stages."""

import math

import numpy as np
import pytest

from tests.harness.histories import action, closes, day, garch_returns, market
from tests.harness.steps import Stream, row, run
from tests.harness.subscriber import outcome
from varstream.messages.topics import Topic

CONFIG = {
    "models": ["ewma-normal"],
    "confidence": [0.99],
    "universes": {"u": {"instruments": ["A"]}},
}
CALM = np.resize([0.01, -0.01], 300)


def after(*messages, **config):
    stream = Stream(**CONFIG | config)
    stream.send(*messages)
    return stream


def assert_as_if(stream, *messages):
    clean = after(*messages)
    assert outcome(stream.finish()) == outcome(clean.finish())
    assert stream.latest() == clean.latest()


def close(number, value, field="log_return", **fields):
    return closes([value], field=field, first=number)[0] | fields


def test_a_false_exception_is_taken_back_and_so_is_its_zone():
    returns = CALM.copy()
    returns[100:280:20] = -0.04
    stream = after(*closes(returns[:295]))
    paged = stream.send(close(295, -0.05), *closes(returns[296:], first=296))[Topic.ALERTS]
    assert [(each["kind"], each["zone"]) for each in paged] == [
        ("zone_changed", "red"),
        ("red_zone_exception", "red"),
    ]
    sent = stream.send(close(295, returns[295]))
    assert stream.outcomes == {"corrected": 1}
    for topic in (Topic.FORECASTS, Topic.BACKTESTS, Topic.COVARIANCE):
        marks = [(each["revision"], each.get("supersedes_from")) for each in sent[topic]]
        assert marks == [(1, day(295))] + [(1, None)] * 4
    assert [each["retracts"] for each in sent[Topic.ALERTS]] == [each["id"] for each in paged]
    assert (row(sent[Topic.BACKTESTS][-1])["exceptions"], sent[Topic.ALERTS][0]["severity"]) == (
        9,
        "info",
    )
    assert_as_if(stream, *closes(returns))


def test_an_alert_that_a_correction_leaves_as_it_was_is_not_sent_again():
    stream = after(*closes([*CALM[:5], 0.5]))
    assert [each["kind"] for each in stream.topics[Topic.ALERTS]] == ["suspect_return"]
    assert stream.send(close(3, 0.02))[Topic.ALERTS] == []


def test_the_highest_version_wins_and_a_tie_goes_to_the_later():
    stream = after(*closes(CALM[:5]))
    for value, version, expected in [
        (0.02, 2, "corrected"),
        (0.03, 1, "outdated"),
        (0.01, None, "outdated"),
        (0.04, 2, "corrected"),
        (0.04, 7, "duplicate"),
        (0.05, 6, "outdated"),
    ]:
        stream.send(close(4, value, version=version))
        assert stream.outcomes == {expected: 1}
        stream.restart()
    assert stream.topics[Topic.FORECASTS][-1]["id"] == f"varstream/A/{day(4)}/2"
    assert_as_if(stream, *closes([*CALM[:4], 0.04]))


def test_only_the_last_ten_closes_can_change_however_many_are_withdrawn():
    stream = after(close(0, 0.01), *closes(CALM[:20], first=2))
    stream.send(close(12, 0.03), *(action("withdraw", number) for number in range(21, 11, -1)))
    assert stream.outcomes == {"corrected": 11}
    before = stream.tables
    refused = stream.send(close(11, 0.03), close(1, 0.03), action("withdraw", 11))
    assert [each["reason"] for each in refused.pop(Topic.DEAD_LETTERS)] == ["too_late"] * 3
    assert (refused, stream.tables) == ({}, before)
    assert_as_if(stream, close(0, 0.01), *closes(CALM[:10], first=2))


def test_withdrawing_the_last_close_sends_messages_without_rows():
    stream = after(*closes(CALM))
    sent = stream.send(action("withdraw", 299))
    for topic, rows in [
        ("forecasts", "risk"),
        ("backtests", "results"),
        ("covariance", "covariance"),
    ]:
        (message,) = sent[topic]
        assert (message["revision"], message["supersedes_from"], message[rows]) == (1, day(299), [])
    assert_as_if(stream, *closes(CALM[:299]))
    assert stream.send(close(299, 0.02))[Topic.FORECASTS][0]["revision"] == 2
    assert_as_if(stream, *closes([*CALM[:299], 0.02]))


@pytest.mark.parametrize("place", [0, 2, 3, 4], ids=["first", "ahead", "on the day", "afterwards"])
def test_an_adjustment_carries_a_price_feed_through_a_split(place):
    feed = closes([700, 707, 101, 102], field="price")
    split = {"instrument": "A", "date": day(2), "adjustment": 1 / 7}
    stream = after(*feed[:place], split, split, *feed[place:])
    stream.restart()
    stands = outcome(stream.topics)
    returns = [forecast["realized"] for forecast in stands[Topic.FORECASTS].values()]
    assert returns == pytest.approx([math.log(1.01), 0, math.log(102 / 101)], abs=1e-15)
    kinds = [alert["kind"] for alert in stream.topics[Topic.ALERTS]]
    assert kinds == (["suspect_return", "retraction"] if place > 2 else [])
    undone = stream.send(split | {"adjustment": 1})[Topic.FORECASTS]
    assert undone[0]["realized"] == pytest.approx(math.log(101 / 707))


def test_fits_see_adjusted_returns_also_once_the_split_has_left_the_history():
    prices = 100 * np.exp(np.cumsum(garch_returns(700, seed=0)))
    quoted = prices / np.where(np.arange(700) >= 80, 4, 1) / np.where(np.arange(700) >= 660, 2, 1)
    splits = [
        {"instrument": "A", "date": day(n), "adjustment": f} for n, f in ((80, 0.25), (660, 0.5))
    ]
    config = {"calibration": {"first": 60, "every": 20, "window": 100}}
    found, expected = (
        [row(each, "garch-normal")["var"] for each in run(feed, **config)[Topic.FORECASTS][60:]]
        for feed in (splits + closes(quoted, field="price"), closes(prices, field="price"))
    )
    assert found == pytest.approx(expected, rel=0.01)


def test_a_reset_makes_room_for_a_new_history():
    returns = CALM.copy()
    returns[100:280:20] = -0.04
    stream = after(*closes(returns, first=5))
    (forecast,) = stream.send(action("reset"), action("reset"))[Topic.FORECASTS]
    assert (forecast["revision"], forecast["supersedes_from"], forecast["risk"]) == (1, day(5), [])
    assert_as_if(stream)
    assert (Topic.RETURNS, "closes") not in stream.tables
    stream.restart()
    stream.send(*closes(2 * CALM[:200]))
    assert_as_if(stream, *closes(2 * CALM[:200]))


def test_a_universe_does_not_wait_for_a_member_that_was_reset():
    stream = after(
        *closes(CALM[:3]), *closes(CALM[:3], "B"), universes={"u": {"instruments": ["A", "B"]}}
    )
    matrix = stream.send(action("reset", instrument="B"), close(3, 0.01))[Topic.COVARIANCE][-1]
    assert (matrix["as_of"], matrix["missing"], matrix["covariance"][1]) == (day(3), ["B"], [0, 0])


def test_an_outside_source_can_revise_its_forecasts():
    def forecast(number, realized, revision=0):
        rows = [{"model": "m", "confidence": 0.99, "var": 0.02}]
        fields = {"as_of": day(number), "realized": realized, "revision": revision, "risk": rows}
        return {"source": "desk", "instrument": "A", **fields}

    stream = Stream()
    stream.send(*(forecast(number, -0.03) for number in range(4)), topic=Topic.FORECASTS)
    (backtest,) = stream.send(forecast(2, 0.0, 1), topic=Topic.FORECASTS)[Topic.BACKTESTS]
    assert (backtest["supersedes_from"], row(backtest, "m")["window"]) == (day(2), 2)
    assert row(backtest, "m")["exceptions"] == 1


def test_absolute_changes_pass_through_zero_and_take_only_prices():
    stream = after(instruments={"A*": {"changes": "absolute"}})
    sent = stream.send(*closes([0.5, 0, -0.25], field="price"), close(3, 0.01))
    assert [(each["unit"], each["realized"]) for each in sent[Topic.FORECASTS]] == [
        ("change", -0.5),
        ("change", -0.25),
    ]
    assert [each["cause"] for each in sent[Topic.DEAD_LETTERS]] == [
        "log_return: the changes are absolute, so send a price"
    ]


def test_a_new_history_leaves_no_matrix_that_is_far_from_a_clean_runs():
    history, universes = market("AB", 1600), {"u": {"instruments": ["A", "B"]}}
    stream = after(*history, universes=universes, horizon=1)
    expected = outcome(stream.finish())[Topic.COVARIANCE]
    stream.send(action("reset", instrument="B"))
    stream.finish()
    stream.send(*history)
    found = outcome(stream.finish())[Topic.COVARIANCE]
    assert found.keys() == expected.keys()
    for key, matrix in found.items():
        assert np.hstack(matrix["covariance"]) == pytest.approx(
            np.hstack(expected[key]["covariance"]), rel=1e-4
        )
