"""A small position changes little, and gaps in the data neither invent nor hide risk."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from tests.harness.books import forecasts, streamed
from tests.harness.firm import MODELS
from tests.harness.histories import book, closes, day, garch_returns
from tests.harness.steps import row, run
from varstream.messages.topics import Topic
from varstream.offline.collect_forecasts import ForecastCollector
from varstream.stages.core.records import encode


def feed(**series):
    """Take each instrument's returns, with NaN on the days on which it has none."""
    records = (each for name, own in series.items() for each in closes(own, name))
    return sorted(
        (each for each in records if not np.isnan(each["log_return"])),
        key=lambda each: each["date"],
    )


def config(members, instruments=(), horizon=(1,), first=90, **books):
    return {
        "models": ["ewma-normal"],
        "confidence": [0.99],
        "horizon": list(horizon),
        "calibration": {"first": first},
        "universes": {"all": {"instruments": list(members)}},
        "instruments": dict(instruments),
        "portfolios": {name: {"positions": own, "models": MODELS} for name, own in books.items()},
    }


def on_holiday(returns, days):
    """The return of a holiday arrives with the next day's."""
    returns = returns.copy()
    for number in days:
        returns[number], returns[number + 1] = np.nan, returns[number] + returns[number + 1]
    return returns


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.sampled_from([1, -1]))
def test_a_dollar_of_anything_changes_no_figure_by_more_and_no_days(seed, sign):
    rng, days = np.random.default_rng(seed), np.arange(190)
    a, b, young, halted, crypto = (garch_returns(190, [seed, n]) for n in range(5))
    weekend = days % 7 > 4
    series = {
        "A": np.where(weekend, np.nan, a),
        "B": np.where(weekend | (rng.random(190) < 0.03), np.nan, a + b),
        "YOUNG": np.where(weekend | (days < rng.integers(190)), np.nan, young),
        "HALTED": np.where(weekend | (days > rng.integers(190)), np.nan, halted),
        "CRYPTO": 4 * crypto,
    }
    held = {"A": 1e6, "B": sign * rng.uniform(2e5, 2e6)}
    small = dict.fromkeys(["YOUNG", "HALTED", "CRYPTO", "TYPO"], 1.0)
    later = book(held | small, int(rng.integers(190)), "later")
    stream = streamed(
        config(series, horizon=(1, 10), plain=held, more=held | small, later=held),
        feed(**series),
        [later],
    )
    for name in ("more", "later"):
        pairs = zip(
            *([e for e in forecasts(stream, n) if e["as_of"] > day(10)] for n in ("plain", name)),
            strict=True,
        )
        for plain, more in pairs:
            assert more["realized"] == pytest.approx(plain["realized"], abs=1)
            for old, new in zip(plain["risk"], more["risk"], strict=True):
                assert new["ready"] == old["ready"]
                for key in ("var", "es", "diversification"):
                    assert new.get(key) == pytest.approx(old.get(key), abs=4)
                assert new.get("component", [])[:2] == pytest.approx(
                    old.get("component", []), abs=20
                )
        plain, more = (
            [e["date"] for e in forecasts(stream, n, Topic.BACKTESTS)] for n in ("plain", name)
        )
        assert plain == more != []


def test_one_legs_holiday_invents_no_risk_and_no_exception():
    returns = garch_returns(140, 1)
    returns[[120, 135]] = -0.1
    series = {"A": returns, "B": on_holiday(returns, [100, 120, 135, 136])}
    stream = streamed(config("AB", desk={"A": 1e6, "B": -1e6}), feed(**series))
    found = forecasts(stream)
    assert {each["var"] for forecast in found[95:] for each in forecast["risk"]} == {0}
    assert found[120]["realized"] == pytest.approx(1e6 * np.expm1(-0.1))
    unscored = [each["as_of"] for each in found if not each["portfolio"].get("scored", True)]
    assert unscored == [day(number) for number in (100, 101, 120, 121, 135, 136, 137)]
    last = forecasts(stream, topic=Topic.BACKTESTS)[-1]
    assert {each["exceptions"] for each in last["results"]} == {0}
    collector = ForecastCollector()
    for message in stream.topics[Topic.FORECASTS]:
        collector.add_message(encode(message))
    offline = {each.model: len(each) for each in collector.series("portfolio:desk")}
    assert offline == {each["model"]: each["window"] for each in last["results"]}


def test_a_long_book_is_scored_on_one_legs_holiday():
    series = {"A": garch_returns(100, 1), "B": on_holiday(garch_returns(100, 2), [90])}
    stream = streamed(config("AB", desk={"A": 1e6, "B": 1e6}), feed(**series))
    assert len(forecasts(stream, topic=Topic.BACKTESTS)) == 100 - 75


def test_a_frozen_quote_is_as_a_missing_one():
    a, b = garch_returns(220, 1), garch_returns(220, 2)
    found = []
    for filling in (0, np.nan):
        b[110:170] = filling
        found.append(
            forecasts(streamed(config("AB", desk={"A": 1e6, "B": 1e6}), feed(A=a, B=b)))[-1]
        )
    assert found[0]["risk"] == found[1]["risk"]


def test_closes_half_a_day_apart_do_not_hide_risk_at_ten_days():
    halves = np.random.default_rng(0).normal(0, 0.01 / 2**0.5, 2 * 700 + 1)
    series = {"US": halves[1::2] + halves[2::2], "JP": halves[:-1:2] + halves[1::2]}
    settings = config(series, horizon=(1, 10))
    settings["portfolios"] = {
        "desk": {
            "positions": dict.fromkeys(series, 1e6),
            "models": ["ewma-normal"],
            "conversion": "linear",
        }
    }
    found = [
        each for each in run(feed(**series), **settings)[Topic.FORECASTS] if "portfolio" in each
    ]
    # Of the 21 half days, both hold 19 and one holds each end.
    expected = 1e6 * norm.ppf(0.99) * 0.01 * ((4 * 19 + 2) / 2) ** 0.5
    assert np.mean([row(each, horizon=10)["var"] for each in found[300:]]) == pytest.approx(
        expected, rel=0.06
    )
    assert found[-1]["portfolio"]["lead_lag"] == pytest.approx(1 / 6, abs=0.06)


def test_a_new_listing_takes_its_proxy_or_the_default_and_scoring_goes_on():
    index, other = garch_returns(140, 1), garch_returns(140, 2)
    series = {"INDEX": index, "OTHER": other, "NEW": np.where(np.arange(140) < 130, np.nan, index)}
    series["BARE"] = series["NEW"]
    books = {name: {"OTHER": 3e6, name: 1e6} for name in ("INDEX", "NEW", "BARE", "OUTSIDE")}
    proxies = {name: {"proxy": "INDEX"} for name in ("NEW", "OUTSIDE")}
    stream = streamed(config(series, proxies, **books), feed(**series))
    expected = forecasts(stream, "INDEX")
    for name in ("NEW", "OUTSIDE"):
        found = forecasts(stream, name)
        assert [(e["realized"], e["risk"]) for e in found[80:]] == [
            (e["realized"], e["risk"]) for e in expected[80:]
        ]
        assert (found[-1]["portfolio"]["proxies"], found[-1]["portfolio"]["proxied"]) == (
            {name: "INDEX"},
            0.25,
        )
    bare = forecasts(stream, "BARE")[-1]
    assert bare["portfolio"]["unmodelled"] == [{"instrument": "BARE", "reason": "short_history"}]
    assert bare["portfolio"]["proxied"] == 0.25
    assert row(bare)["var"] > row(expected[-1])["var"]
    assert {len(forecasts(stream, name, Topic.BACKTESTS)) for name in books} == {140 - 75}
