"""The short side of a series is the long side of the negated series, in every message."""

import random

import pytest

from tests.harness.histories import action, bar, closes, garch_returns
from tests.harness.steps import Driver, Stream, configure
from varstream.messages.channels import CHANNELS
from varstream.messages.topics import Topic
from varstream.stages.backtester import storage
from varstream.stages.backtester.stage import Backtester
from varstream.stages.config.risk import RiskConfig

RETURNS = garch_returns(260, seed=4, degrees=5)
RETURNS[100::9] += 0.09
GJR = {"model": "gjr-skewt", "omega": 2e-6, "beta": 0.875, "degrees": 6}
# Each pair says the same: one of the returns, and one of their negatives.
MIRRORED = {
    "empirical tail": [{"model": "ewma-fhs"}] * 2,
    "window": [{"model": "hs"}] * 2,
    "mean": [{"model": "garch-normal", "mean": "ar1"}] * 2,
    "feedback": [{"model": "blend"}] * 2,
    "members": [{"model": "cqom", "members": ["hs", "ewma-normal"]}] * 2,
    "multiscale": [{"model": "multiscale"}, {"model": "multiscale", "leverage": -0.1}],
    "given asymmetry": [
        GJR | {"alpha": 0.03125, "gamma": 0.125, "skew": -0.2},
        GJR | {"alpha": 0.15625, "gamma": -0.125, "skew": 0.2},
    ],
}


def config(parameters):
    calibration = {"first": 60, "every": 60}
    return {"models": ["m"], "parameters": {"m": parameters}, "calibration": calibration}


def published(parameters, sign):
    stream = Stream(**config(parameters))
    feed = [*closes(sign * RETURNS), *closes([sign * 0.3], first=255)]
    stream.send_in_pieces(feed, random.Random(0), 90)
    stream.send(bar(260, "10:00", sign * -0.25, "log_return"))
    stream.send(bar(260, "11:00", sign * 1.5, "log_return"))
    return stream


@pytest.mark.parametrize("case", MIRRORED)
def test_it_has_the_figures_hits_zones_and_alerts_of_the_negated_series(case):
    own, mirrored = MIRRORED[case]
    short, long = published(own | {"side": "short"}, 1).topics, published(mirrored, -1).topics
    for topic, rows in (("forecasts", "risk"), ("intraday", "risk"), ("backtests", "results")):
        for one, other in zip(short[Topic(topic)], long[Topic(topic)], strict=True):
            assert one["realized"] == -other["realized"]
            assert one[rows] == [each | {"side": "short"} for each in other[rows]]
    assert [each["id"] for each in short[Topic.ALERTS]] == [e["id"] for e in long[Topic.ALERTS]]
    sided = {each["kind"] for each in short[Topic.ALERTS] if each.get("side") == "short"}
    assert "intraday_breach" in sided
    assert [each["risk"][0]["breached"] for each in short[Topic.INTRADAY]] == [False, True]


def test_a_red_zone_of_rises_says_so_and_leaves_the_long_side_green():
    rising = {"rising": {"model": "ewma-normal", "side": "short"}}
    stream = Stream(models=["ewma-normal", "rising"], parameters=rising, confidence=[0.99])
    found = stream.send(*closes(RETURNS))
    long, short = found[Topic.BACKTESTS][-1]["results"]
    assert (long["zone"], "side" in long, short["zone"]) == ("green", False, "red")
    red = [each for each in found[Topic.ALERTS] if each["kind"] == "red_zone_exception"]
    assert red[0]["summary"].startswith("A rising at 99% rose ")
    assert all(each["realized"] > each["var"] and each["side"] == "short" for each in red)
    tables = stream.drivers[Topic.FORECASTS].tables
    ((key, value),) = tables["backtests"].items()
    chart = storage.read_chart(key, value, tables["scored-days"])
    assert [each.get("side") for each in chart[-1]["results"]] == [None, "short"]
    message = CHANNELS[Topic.BACKTESTS].message.model_validate_json(
        stream.drivers[Topic.FORECASTS].output.messages[Topic.BACKTESTS][-1].value
    )
    assert [each.side for each in message.results] == ["long", "short"]


def test_changing_a_models_side_starts_its_backtest_afresh():
    stream = Stream(**config({"model": "ewma-normal"}))
    stream.send(*closes(RETURNS))
    changed = config({"model": "ewma-normal", "side": "short"})
    found = stream.send(configure(**changed), action("rebuild"))[Topic.BACKTESTS][-1]
    assert (
        found["results"] == Stream(**changed).send(*closes(RETURNS))[Topic.BACKTESTS][-1]["results"]
    )


def test_an_outside_source_can_publish_the_short_side():
    risk = [{"model": "m", "confidence": 0.99, "var": 0.02, "side": "short"}]
    forecasts = [
        {"source": "desk", "instrument": "A", "as_of": each["date"], "risk": risk, "realized": r}
        for each, r in zip(closes([0] * 3), (0.0, -0.05, 0.05), strict=True)
    ]
    found = Driver(Backtester).send(*forecasts)[Topic.BACKTESTS]
    assert [each["results"][0]["hit"] for each in found] == [False, True]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"hs": {"side": "short"}}, "a name of its own"),
        ({"m": {"model": "hs", "side": "both"}}, 'give "long" or "short"'),
        (
            {"m": {"model": "hs", "side": "short"}, "blend": {"members": ["m", "qr"]}},
            "its combination must be too",
        ),
    ],
)
def test_a_side_that_could_be_misread_is_refused(parameters, words):
    with pytest.raises(ValueError, match=words):
        RiskConfig(parameters=parameters)
