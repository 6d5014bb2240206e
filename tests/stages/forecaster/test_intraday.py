"""Bars. The history moves 1% a day, so today's VaR at 99% is 2.326%."""

import datetime as dt
import math
import random

import numpy as np
import pytest
from scipy.stats import norm

from tests.harness.histories import action, bar, closes, day
from tests.harness.steps import Stream
from tests.harness.subscriber import numbers, outcome, standing_alerts
from varstream.messages.topics import Topic

HISTORY = closes(np.resize([100 * math.exp(0.01), 100], 100), field="price")
QUANTILE = norm.ppf(0.99)


@pytest.fixture
def stream():
    stream = Stream(models=["ewma-normal"], confidence=[0.99, 0.975])
    stream.send(*HISTORY)
    return stream


def day_of_bars(values, number=100, field="price"):
    return [bar(number, f"{10 + n}:00:00", value, field) for n, value in enumerate(values)]


def official(price, number=100):
    return closes([price], field="price", first=number)[0]


def last_returns(stream, count):
    forecasts = outcome(stream.topics)[Topic.FORECASTS]
    return [each["realized"] for each in forecasts.values()][-count:]


@pytest.mark.parametrize("field", ["price", "log_return", "simple_return"])
def test_the_newest_bar_of_a_batch_gives_the_day_so_far(stream, field):
    prices = np.array([100, 101, 99.5, 97.9])
    steps = np.diff(np.log(prices))
    values = {"price": prices[1:], "log_return": steps, "simple_return": np.expm1(steps)}[field]
    sent = stream.send(*day_of_bars(values, field=field))
    (message,), change = sent[Topic.INTRADAY], math.log(0.979)
    assert (message["date"], message["time"], message["bars"]) == (
        day(100),
        f"{day(100)}T12:00:00Z",
        3,
    )
    assert message["realized"] == pytest.approx(change)
    assert message["realized_volatility"] == pytest.approx(math.sqrt(steps @ steps))
    high, low = message["risk"]
    assert (high["breached"], low["breached"]) == (False, True)
    assert high["var"] == pytest.approx(0.01 * QUANTILE)
    assert high["next_var"] == pytest.approx(QUANTILE * math.sqrt(0.94e-4 + 0.06 * change**2))
    assert sent[Topic.FORECASTS] == []
    (forecast,) = stream.send(action("end_day", 100), action("end_day", 100))[Topic.FORECASTS]
    assert forecast["risk"][0]["var"] == pytest.approx(high["next_var"], rel=1e-12)


@pytest.mark.parametrize("most", [1, 2, 100])
def test_every_bar_is_tested_and_a_breach_is_raised_once_a_day(stream, most):
    bars = day_of_bars([99, 97.9, 100, 97, 96, 100]) + day_of_bars([97, 100], 101)
    alerts = stream.send_in_pieces(bars, random.Random(0), most)[Topic.ALERTS]
    assert [(each["kind"], each["confidence"], each["time"]) for each in alerts] == [
        ("intraday_breach", 0.975, f"{day(100)}T11:00:00Z"),
        ("intraday_breach", 0.99, f"{day(100)}T13:00:00Z"),
        ("intraday_breach", 0.99, f"{day(101)}T10:00:00Z"),
        ("intraday_breach", 0.975, f"{day(101)}T10:00:00Z"),
    ]


@pytest.mark.parametrize(
    ("order", "revision"),
    [
        ("bars close next", 0),
        ("close bars next", 0),
        ("bars next close", 1),
        ("bars end close next", 1),
    ],
)
def test_the_official_close_wins_and_the_day_counts_once(stream, order, revision):
    records = {
        "bars": day_of_bars([101, 102]),
        "close": [official(101.5)],
        "end": [action("end_day", 100)],
        "next": day_of_bars([103], 101),
    }
    stream.send(*(record for step in order.split() for record in records[step]))
    stream.send(bar(100, "23:00:00", 50), *records["bars"])
    assert stream.outcomes == {"late": 3}
    assert stream.topics[Topic.INTRADAY][-1]["realized"] == pytest.approx(math.log(103 / 101.5))
    (forecast,) = stream.send(official(104, 101))[Topic.FORECASTS]
    assert (forecast["observations"], forecast["revision"]) == (101, revision)
    assert last_returns(stream, 2) == pytest.approx(np.log([1.015, 104 / 101.5]))


def test_an_official_close_equal_to_the_last_bar_publishes_nothing(stream):
    stream.send(*day_of_bars([101]), action("end_day", 100))
    assert stream.send(official(101)) == {}


def test_an_earlier_price_is_tested_for_a_breach_but_does_not_move_the_day(stream):
    first, second, third = day_of_bars([101, 90, 102])
    sent = stream.send(first, third, third, second, first)
    assert stream.outcomes == {"applied": 2, "duplicate": 2, "late": 1}
    assert sent[Topic.INTRADAY][0]["realized"] == pytest.approx(math.log(1.02))
    assert {each["time"] for each in sent[Topic.ALERTS]} == {second["time"]}


def test_returns_are_added_once_in_any_order_and_can_be_replaced(stream):
    rng, values = random.Random(0), np.random.default_rng(0).normal(0, 1e-4, 100)
    bars = [bar(100, f"10:{n // 60:02}:{n % 60:02}", x, "log_return") for n, x in enumerate(values)]
    stream.send_in_pieces([bars[7] | {"log_return": 0.01}, *rng.sample(2 * bars, 200)], rng, 20)
    assert stream.topics[Topic.INTRADAY][-1]["bars"] == 100
    assert stream.topics[Topic.INTRADAY][-1]["realized_volatility"] == pytest.approx(
        math.hypot(*values)
    )
    stream.send(bar(101, "10:00", 100))
    assert last_returns(stream, 1) == [math.fsum(values)]
    assert list(stream.tables[Topic.RETURNS, "bars"]) == ["0/A"]  # the new day's


@pytest.mark.parametrize(
    ("field", "values"), [("price", [101, 102]), ("simple_return", [0.01, 1 / 101])]
)
def test_a_bar_that_missed_the_end_of_its_day_corrects_the_close(stream, field, values):
    first, second = day_of_bars(values, field=field)
    stream.send(first, action("end_day", 100))
    stream.restart()
    stream.send(second, first, second)
    assert stream.outcomes["corrected"] == 1
    assert last_returns(stream, 1) == pytest.approx([math.log(1.02)])


def test_after_a_later_days_bars_only_a_price_can(stream):
    stream.send(*day_of_bars([101]), *day_of_bars([103], 102))
    sent = stream.send(
        bar(100, "11:00", 102), bar(100, "12:00", 0.01, "log_return"), bar(101, "10:00", 99)
    )
    assert [each["reason"] for each in sent[Topic.DEAD_LETTERS]] == ["too_late"] * 2
    assert last_returns(stream, 1) == pytest.approx([math.log(1.02)])


def test_a_breach_that_came_from_a_wrong_close_is_retracted(stream):
    stream.send(official(105, 99), *day_of_bars([100, 99.5]), *day_of_bars([99.5], 101))
    assert len(standing_alerts(stream.topics[Topic.ALERTS])) == 2
    stream.send(HISTORY[99])
    assert standing_alerts(stream.topics[Topic.ALERTS]) == []


def test_so_is_one_from_a_split_that_is_announced_during_the_day(stream):
    stream.send(*day_of_bars([50.5]))
    kinds = [each["kind"] for each in stream.topics[Topic.ALERTS]]
    assert kinds == ["suspect_return", "intraday_breach", "intraday_breach"]
    sent = stream.send({"instrument": "A", "date": day(100), "adjustment": 0.5})
    assert sent[Topic.INTRADAY][0]["realized"] == pytest.approx(math.log(1.01))
    assert (standing_alerts(stream.topics[Topic.ALERTS]), sent[Topic.FORECASTS]) == ([], [])
    stream.send(bar(100, "15:00", 48))
    assert len(standing_alerts(stream.topics[Topic.ALERTS])) == 2


@pytest.mark.parametrize(
    "closed", [[], [action("end_day", 100)], [official(100.5)]], ids=["open", "ended", "official"]
)
@pytest.mark.parametrize("bad", [0, 2], ids=["an earlier bar", "the newest"])
@pytest.mark.parametrize("withdrawn", [False, True], ids=["replaced", "withdrawn"])
def test_a_bad_bar_can_be_taken_back(stream, closed, bad, withdrawn):
    bars, clean = day_of_bars([100.1, 100.2, 100.3]), Stream(models=["ewma-normal"])
    wrong = [each | {"price": 50} if each is bars[bad] else each for each in bars]
    mend = (
        action("withdraw", time=bars.pop(bad)["time"]) if withdrawn else bars[bad] | {"version": 1}
    )
    stream.send(*wrong, *closed)
    assert len(stream.topics[Topic.ALERTS]) >= 3
    stream.restart()
    stream.send(mend | {"version": 1}, *wrong, mend | {"version": 1})
    assert stream.outcomes == {"corrected": 1, "outdated": 1, "duplicate": 3} or closed == [
        official(100.5)
    ]
    clean.send(*HISTORY, *bars, *closed)
    assert outcome(stream.topics) == outcome(clean.topics)
    if not closed:
        assert numbers(stream.topics[Topic.INTRADAY][-1]) == numbers(
            clean.topics[Topic.INTRADAY][-1]
        )


@pytest.mark.parametrize(
    "end", [action("reset"), action("withdraw", 100), action("withdraw", time=f"{day(100)}T10:00Z")]
)
def test_a_day_that_is_taken_back_says_so(stream, end):
    stream.send(*day_of_bars([90]))
    (message,) = stream.send(end)[Topic.INTRADAY]
    assert (message["date"], message["bars"], message["realized"], message["risk"]) == (
        day(100),
        0,
        None,
        [],
    )
    assert standing_alerts(stream.topics[Topic.ALERTS]) == []


def test_a_bar_from_tomorrow_does_not_end_a_live_day(stream):
    noon = 1000 * dt.datetime.fromisoformat(f"{day(100)}T12:00Z").timestamp()
    sent = stream.send(*day_of_bars([100]), bar(101, "12:00", 100), timestamp=noon)
    assert ([each["reason"] for each in sent[Topic.DEAD_LETTERS]], sent[Topic.FORECASTS]) == (
        ["future_date"],
        [],
    )


def test_the_first_day_has_no_price_to_start_from():
    (message,) = Stream().send(*day_of_bars([100, 101]))[Topic.INTRADAY]
    assert (message["realized"], message["bars"], message["risk"]) == (None, 2, [])


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ("2001-04-11T10:00:00", "time: write it with its offset from UTC"),
        ("2001-04-11", "time: write it with its offset from UTC"),
        (986983200, "time: write it with its offset from UTC"),
        ("2001-04-11T25:00:00Z", "time: write it with its offset from UTC"),
        ("2101-04-11T10:00:00Z", "2101-04-11 10:00:00+00:00 is over two days after"),
    ],
)
def test_a_time_that_is_not_certain_is_refused(stream, time, cause):
    (letter,) = stream.send({"instrument": "A", "time": time, "price": 1})[Topic.DEAD_LETTERS]
    assert letter["cause"].startswith(cause)


@pytest.mark.parametrize("field", ["price", "log_return"])
def test_the_bytes_that_a_bar_writes_do_not_grow(stream, field):
    written, driver = [], stream.drivers[Topic.RETURNS]
    for second in range(1000):
        value = 1e-5 * math.sin(second) + 100 * (field == "price")
        driver.send(bar(100, f"10:{second // 60:02}:{second % 60:02}", value, field))
        written.append(
            sum(len(value) for table in driver.changes.values() for value in table.values())
        )
    assert max(written[-100:]) < 1.05 * max(written[:100])


@pytest.mark.parametrize(
    ("sent", "live"), [(f"{day(100)}T23:59Z", True), (f"{day(101)}T00:00Z", False)]
)
def test_a_day_is_live_only_if_a_bar_came_before_its_end(stream, sent, live):
    stream.send(*day_of_bars([100]), timestamp=1000 * dt.datetime.fromisoformat(sent).timestamp())
    (found,) = stream.drivers[Topic.RETURNS].partition.stage.open_days()
    assert found.live == live
