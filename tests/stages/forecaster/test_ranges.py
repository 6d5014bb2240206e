"""Highs and lows: from closes and from bars, through corrections, restarts and rebuilds."""

import json
import math
import random

import numpy as np
import pytest

from tests.harness.histories import action, bar, closes, day, garch_returns
from tests.harness.models import walk
from tests.harness.steps import Driver, Stream, configure, row
from varstream.messages.topics import Topic
from varstream.models.catalogue import build_model
from varstream.models.model import VAR
from varstream.models.settings import ForecastSpec
from varstream.stages.core.stage import Outcome
from varstream.stages.forecaster.stage import Forecaster

CONFIG = {"models": ["multiscale"], "confidence": [0.99], "horizon": [1]}


def history(days=60, seed=0):
    rng = np.random.default_rng(seed)
    prices = closes(100 * np.exp(garch_returns(days, seed).cumsum()), field="price")
    return [
        each | {"high": each["price"] * rng.uniform(1, 1.01), "low": each["price"] * 0.995}
        for each in prices
    ]


def bare(close):
    return {key: value for key, value in close.items() if key not in ("high", "low")}


def as_bars(number, close):
    prices = zip(("10:00", "11:00", "12:00"), ("high", "low", "price"), strict=True)
    return [bar(number, clock, close[field]) for clock, field in prices]


def last_var(*batches, **config):
    stream = Stream(**CONFIG | config)
    for batch in batches:
        stream.send(*batch)
        stream.restart()
    assert not stream.topics[Topic.DEAD_LETTERS]
    return row(stream.topics[Topic.FORECASTS][-1], "multiscale")["var"]


@pytest.mark.parametrize("changes", ["relative", "absolute"])
def test_the_model_gets_each_days_range_and_days_without_one_mix_in(changes):
    feed = [bare(each) if number % 5 == 0 else each for number, each in enumerate(history())]
    level = np.log if changes == "relative" else np.asarray
    returns = np.diff(level([each["price"] for each in feed]))
    ranges = np.array([level(each.get("high", 1)) - level(each.get("low", 1)) for each in feed])
    model = build_model("multiscale", {}, ForecastSpec()).model
    expected = model.forecast(walk(model, returns, ranges[1:]))[-1, 0, 0, VAR]
    settings = {"instruments": {"A": {"changes": changes}}}
    assert last_var(feed, **settings) == pytest.approx(expected, rel=1e-6)
    assert last_var(map(bare, feed), **settings) != pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ({"high": 99, "low": 101}, "a high under its low"),
        ({"high": 1000, "low": 99}, "which is suspect beyond"),
        ({"high": 101, "low": 0}, "no price"),
        ({"high": 101}, "no price"),
        ({"high": "n/a", "low": [1]}, "no price"),
        ({"high": 10**400, "low": True}, "no price"),
        ({"high": math.nan, "low": 99}, "no price"),
    ],
)
def test_a_bad_range_is_ignored_with_a_warning_that_its_correction_retracts(prices, words):
    *before, last = history()
    stream = Stream(**CONFIG)
    found = stream.send(*before, bare(last) | prices)
    assert row(found[Topic.FORECASTS][-1], "multiscale")["var"] == last_var([*before, bare(last)])
    (alert,) = found[Topic.ALERTS]
    assert (alert["kind"], alert["date"]) == ("suspect_range", last["date"])
    assert words in alert["summary"]
    stream.restart()
    assert not stream.send(before[-1] | {"price": before[-1]["price"] * 1.0001})[Topic.DEAD_LETTERS]
    stream.send(before[-1])
    found = stream.send(last)
    assert [each["retracted_kind"] for each in found[Topic.ALERTS]] == ["suspect_range"]
    assert row(found[Topic.FORECASTS][-1], "multiscale")["var"] == last_var(history())


def test_a_peg_with_wide_quotes_raises_no_warning():
    feed = [each | {"high": 7.81, "low": 7.79} for each in closes([7.8] * 100, field="price")]
    pegged = CONFIG | {"instruments": {"A": {"stale_after": 0}}}
    assert not Stream(**pegged).send(*feed)[Topic.ALERTS]


@pytest.mark.parametrize("ending", ["end_day", "close", "next bar"])
@pytest.mark.parametrize("in_one_batch", [False, True])
def test_a_close_without_a_range_takes_that_of_its_bars(ending, in_one_batch):
    *before, last = history()
    end = {"end_day": action("end_day", 59), "close": bare(last), "next bar": bar(60, "09:00", 99)}
    batches = [before, as_bars(59, last), [end[ending]]]
    found = last_var(*[sum(batches, [])] if in_one_batch else batches)  # noqa: RUF017
    assert found == last_var(history())


def test_a_closes_own_range_outranks_its_bars_even_when_they_are_corrected():
    *before, last = history()
    bars = as_bars(59, last | {"high": last["high"] * 1.01})
    corrected = bars[1] | {"price": last["low"] * 0.99, "version": 1}
    assert last_var(before, bars, [last], [corrected]) == last_var(history())


@pytest.mark.parametrize("ends_by_close", [False, True])
def test_correcting_a_bad_tick_gives_the_day_its_range(ends_by_close):
    *before, last = history()
    bars, stream = as_bars(59, last), Stream(**CONFIG)
    end = bare(last) if ends_by_close else action("end_day", 59)
    found = stream.send(*before, bars[0] | {"price": last["high"] * 1.22}, *bars[1:], end)
    assert "suspect_range" in [each["kind"] for each in found[Topic.ALERTS]]
    stream.restart()
    found = stream.send(bars[0] | {"version": 1})
    assert row(found[Topic.FORECASTS][-1], "multiscale")["var"] == last_var(history())
    assert "suspect_range" in [each["retracted_kind"] for each in found[Topic.ALERTS]]
    assert not stream.send(end)[Topic.FORECASTS]


def test_next_var_counts_the_range_so_far():
    *before, last = history()
    (shown,) = Stream(**CONFIG).send(*before, *as_bars(59, last))[Topic.INTRADAY]
    assert shown["risk"][0]["next_var"] == pytest.approx(last_var(history()), rel=1e-12)


def test_the_same_history_again_changes_nothing_with_or_without_old_ranges():
    stream, feed = Stream(**CONFIG), history()
    stream.send(*feed)
    assert not any(stream.send(*feed, *map(bare, feed[:40])).values())
    (letter,) = stream.send(feed[5] | {"low": feed[5]["low"] * 0.99})[Topic.DEAD_LETTERS]
    assert "with a range of" in letter["cause"]


def test_other_models_see_nothing_of_ranges_and_a_later_multiscale_has_them_all():
    feed, plain = history(), {**CONFIG, "models": ["ewma-normal"]}
    feed[20] |= {"high": 1}
    driver, without = Driver(Forecaster, **plain), Driver(Forecaster, **plain)
    assert driver.send(*feed[:55], *map(bare, feed[55:])) == without.send(*map(bare, feed))
    assert not driver.send(*feed)
    assert driver.output.outcomes == {Outcome.DUPLICATE: 60}
    driver.restart(**plain)
    found = driver.send(configure(**CONFIG), action("rebuild"))
    assert row(found[Topic.FORECASTS][-1], "multiscale")["var"] == last_var(feed)
    assert [each["date"] for each in found[Topic.ALERTS]] == [day(20)]
    assert not without.tables["ranges"]


def test_ranges_survive_any_batches_and_leave_with_their_closes():
    config = CONFIG | {"calibration": {"window": 30}}
    feed = history(1300)
    feed = [*map(bare, feed[:50]), *feed[50:600], *map(bare, feed[600:])]
    whole, pieces = Stream(**config), Stream(**config)
    whole.send(*feed[:700])
    pieces.send_in_pieces(feed[:700], random.Random(0), 60)
    assert json.dumps(pieces.topics[Topic.FORECASTS]) == json.dumps(whole.topics[Topic.FORECASTS])
    assert pieces.tables[Topic.RETURNS, "ranges"] == whole.tables[Topic.RETURNS, "ranges"]
    pieces.send(*feed[700:])
    whole.send(action("reset"))
    assert (Topic.RETURNS, "ranges") not in pieces.tables | whole.tables
