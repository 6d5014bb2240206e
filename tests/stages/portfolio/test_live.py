"""Books during the day, with bars that come in any order between instruments."""

import copy
import datetime as dt
import json
import random
from types import SimpleNamespace

import numpy as np
import pytest

from tests.harness import firm
from tests.harness.books import alerts, forecasts, of_portfolio, streamed, summary
from tests.harness.contract import check_message
from tests.harness.firm import CLOSES, DAYS
from tests.harness.histories import bar, book, closes, day, garch_returns
from tests.harness.steps import Stream, row
from tests.harness.subscriber import once
from varstream.messages.topics import Topic
from varstream.stages.portfolio.pnl_path import PnlPath

CONFIG = firm.config(firm={"limit": 1e9}, us={"loss_limit": 9000})
PAIR = {
    "models": ["ewma-normal"],
    "universes": {"all": {"instruments": ["A", "B", "C"]}},
    "portfolios": {
        "desk": {"quantities": {"A": 1e4, "B": -1e4}, "models": ["ewma-normal"], "loss_limit": 2e4},
        "long": {"quantities": {"A": 1e4}, "models": ["ewma-normal"]},
    },
}


def prices_ending_at_100(seed):
    levels = (garch_returns(90, 0) + 0.2 * garch_returns(90, seed)).cumsum()
    return 100 * np.exp(levels - levels[-1])


HISTORY = sorted(
    (
        each
        for seed, name in enumerate("ABC", 1)
        for each in closes(prices_ending_at_100(seed), name, "price")
    ),
    key=lambda each: each["date"],
)


@pytest.fixture(scope="module")
def stored():
    return streamed(CONFIG, firm.closes()).drivers


@pytest.fixture
def stream(stored):
    stream = Stream(**CONFIG)
    for topic, driver in stream.drivers.items():
        driver.tables, driver.offset = copy.deepcopy(stored[topic].tables), stored[topic].offset
    stream.restart()
    return stream


@pytest.fixture
def pair():
    stream = streamed(PAIR, HISTORY)
    stream.topics.clear()
    return stream


def live(sent, name="desk"):
    return [
        (each["time"][11:16], each["realized"]) for each in of_portfolio(sent[Topic.INTRADAY], name)
    ]


def grace(stream, number, clock):
    time = int(dt.datetime.fromisoformat(f"{day(number)}T{clock}Z").timestamp())
    return stream.send({"kind": "grace", "universe": "all", "time": time}, topic=Topic.UNIVERSES)


def skewed(bars, rng):
    """Keep each instrument's order, and let the instruments drift apart."""
    lags = {name: rng.uniform(0, 40) for name in firm.NAMES}
    return [
        each for _, each in sorted(enumerate(bars), key=lambda e: e[0] + lags[e[1]["instrument"]])
    ]


@pytest.mark.parametrize("seed", range(3))
def test_live_pnl_is_a_plain_revaluation_whatever_the_order_and_the_restarts(stream, seed):
    rng, prices = random.Random(seed), firm.intraday_prices(15, seed)
    prices.iloc[3, 0] = prices.iloc[7, 4] = np.nan
    bars = skewed(firm.bars(prices), rng)
    topics = stream.send_in_pieces(bars, rng, 8)
    for name in CONFIG["portfolios"]:
        found = {
            each["time"]: each["realized"] for each in of_portfolio(topics[Topic.INTRADAY], name)
        }
        expected = firm.live_pnl(name, prices)
        assert found == pytest.approx(expected[list(found)].to_dict(), abs=0.001)
        assert len(found) > 2
        assert summary(stream, name)["live"]["time"] == prices.index[-1]
        path = PnlPath(stream.tables[Topic.UNIVERSES, "pnl-paths"][f"portfolio:{name}"])
        assert [pnl for _, pnl in path.points()] == pytest.approx(list(expected), abs=0.001)
    check_message(Topic.INTRADAY, topics[Topic.INTRADAY][-1])


def test_alerts_and_ids_are_the_same_for_a_backlog_and_for_single_bars(stream, stored):
    prices = firm.intraday_prices(12)
    prices["IBM"] *= np.exp(-0.05 * np.sin(np.linspace(0, np.pi, 12)))
    whole = Stream(**CONFIG)
    for topic, driver in whole.drivers.items():
        driver.tables = copy.deepcopy(stored[topic].tables)
    whole.restart()
    whole.send(*firm.bars(prices))
    stream.send_in_pieces(skewed(firm.bars(prices), random.Random(0)), random.Random(0), 1)
    assert alerts(whole, "us") == alerts(stream, "us")
    assert {"intraday_breach", "limit_breach", "limit_cleared"} <= {
        e["kind"] for e in alerts(whole, "us")
    }
    once(whole.topics[Topic.INTRADAY] + stream.topics[Topic.INTRADAY])


def test_next_var_is_for_the_newest_holdings_and_pnl_for_those_of_the_close(pair):
    close = row(forecasts(streamed(PAIR, HISTORY), "long")[-1])
    pair.send(bar(90, "10:00", 101))
    record = book({}, portfolio="long", quantities={"A": 3e4})
    (message,) = pair.send(record, topic=Topic.POSITIONS)[Topic.INTRADAY]
    assert (message["time"][11:16], message["realized"]) == ("10:00", pytest.approx(1e4))
    assert (row(message)["var"], row(message)["next_var"]) == pytest.approx(
        (close["var"], 3.03 * close["var"])
    )
    (share,) = summary(pair, "long")["live"]["contributors"]
    assert share == pytest.approx(
        {"instrument": "A", "amount": 3.03e6, "component": 3.03 * close["var"]}
    )


def test_a_hedged_book_stays_quiet_when_one_leg_falls_first(pair):
    first = pair.send(bar(90, "10:00", 92), bar(90, "10:05", 90))
    assert (live(first), live(first, "long")) == ([], [("10:05", pytest.approx(-1e5))])
    assert live(pair.send(bar(90, "10:00", 92, instrument="B"))) == [
        ("10:00", pytest.approx(0, abs=1e-6))
    ]
    assert live(pair.send(bar(90, "10:05", 90, instrument="B"))) == [
        ("10:05", pytest.approx(0, abs=1e-6))
    ]
    assert alerts(pair) == []
    assert {each["kind"] for each in alerts(pair, "long")} == {"intraday_breach"}


def test_after_the_grace_a_silent_leg_is_not_waited_for_and_its_age_is_told(pair):
    pair.send(bar(90, "10:00", 100), bar(90, "10:00", 100, instrument="B"), bar(90, "10:05", 99))
    (message,) = grace(pair, 90, "10:05")[Topic.INTRADAY]
    assert message["oldest_price"] == {
        "instrument": "B",
        "time": f"{day(90)}T10:00:00Z",
        "age": 300,
    }
    assert "B has had no price since 10:00:00" in alerts(pair)[0]["summary"]
    assert live(pair.send(bar(90, "10:10", 98))) == [("10:10", pytest.approx(-2e4))]
    late = pair.send(bar(90, "10:10", 98, instrument="B"))
    assert live(late) == [("10:10", pytest.approx(0, abs=1e-6))]
    assert late[Topic.INTRADAY][-1]["oldest_price"]["age"] == 0


def test_both_legs_are_waited_for_when_their_market_opens_after_others():
    config = copy.deepcopy(PAIR)
    config["portfolios"]["desk"]["quantities"]["C"] = 1
    stream = streamed(config, HISTORY)
    stream.send(bar(90, "08:00", 100, instrument="C"))
    (message,) = grace(stream, 90, "08:00")[Topic.INTRADAY]
    assert message["oldest_price"] == {"instrument": "A", "time": None, "age": 8 * 3600}
    assert live(stream.send(bar(90, "14:30", 100, instrument="C"), bar(90, "14:30", 90))) == []
    assert live(stream.send(bar(90, "14:30", 90, instrument="B"))) == [
        ("14:30", pytest.approx(0, abs=1e-6))
    ]


@pytest.mark.parametrize("cure", [{"price": 99.9, "version": 1}, {"action": "withdraw"}])
def test_a_bad_bar_that_is_mended_takes_its_alert_with_it(pair, cure):
    pair.send(bar(90, "10:00", 50))
    assert alerts(pair, "long")
    pair.send({"instrument": "A", "time": f"{day(90)}T10:00Z", **cure})
    assert alerts(pair, "long") == []
    assert summary(pair, "long")["live"]["pnl"] == pytest.approx(-1000 * ("price" in cure))


def test_a_corrected_close_moves_the_live_pnl(pair):
    pair.send(bar(90, "10:00", 101))
    pair.send({"instrument": "A", "date": day(89), "price": 100.5})
    pair.finish()
    assert summary(pair, "long")["live"]["pnl"] == pytest.approx(5000)


def test_the_close_ends_the_live_figures_and_a_late_member_does_not_double_the_next_day(pair):
    for name in "AB":
        pair.send(bar(90, "10:00", 101, instrument=name))
    assert live(pair.send(bar(91, "10:00", 103), bar(91, "10:00", 102, instrument="B"))) == []
    sent = grace(pair, 91, "10:00")
    assert (live(sent), live(sent, "long")) == (
        [("10:00", pytest.approx(1e4))],
        [("10:00", pytest.approx(2e4))],
    )
    pair.send({"instrument": "C", "date": day(90), "price": 100})
    found = summary(pair, "long")
    assert (found["as_of"], found["live"]["pnl"]) == (day(90), pytest.approx(2e4))
    pair.send(*({"instrument": name, "date": day(91), "price": 100} for name in "ABC"))
    assert summary(pair, "long")["live"] is None


def test_bars_that_are_delivered_twice_count_once(pair):
    records = pair.send(bar(90, "10:00", 90), bar(90, "10:05", 100))[Topic.UNIVERSES]
    assert not any(pair.send(*records, topic=Topic.UNIVERSES).values())


def test_a_universe_that_is_not_live_gets_no_bars():
    stream = streamed(
        PAIR | {"universes": {"all": {"instruments": [*"ABC"], "live": False}}}, HISTORY
    )
    assert stream.send(bar(90, "10:00", 90))[Topic.UNIVERSES] == []


def test_backtest_writes_each_books_last_message(varstream, tmp_path):
    prices = firm.intraday_prices(5)
    CLOSES.rename_axis("date").to_csv(tmp_path / "closes.csv")
    prices.drop(columns="ES").rename_axis("time").to_csv(tmp_path / "bars.csv")
    (tmp_path / "us.csv").write_text("ticker,quantity,value\nibm,7000,\nES,3,\nVOD,10,0\n")
    (tmp_path / "es.toml").write_text("[instruments.ES]\nmultiplier = 50\n")
    arguments = (
        "closes.csv bars.csv --positions us.csv --config es.toml --model multiscale --out out"
    )
    status, printed, _ = varstream("backtest", *arguments.split())
    written = map(json.loads, (tmp_path / "out/intraday.jsonl").read_text().splitlines())
    last = SimpleNamespace(**of_portfolio(written, "us")[-1])
    assert (status, last.time, last.oldest_price["instrument"]) == (0, prices.index[-1], "ES")
    assert last.realized == pytest.approx(7000 * (prices.IBM.iloc[-1] - CLOSES.IBM.iloc[DAYS - 1]))
    assert f"{last.realized:,.0f} USD" in printed


def world(**desk):
    """A trades until midnight UTC, and B's day ends at 16:30."""
    books = {"desk": {"models": ["ewma-normal"], "loss_limit": 2e4} | desk}
    stream = streamed(
        PAIR | {"instruments": {"B": {"day_ends": "16:30"}}, "portfolios": books}, HISTORY
    )
    stream.topics.clear()
    return stream


def both(clock, a, b):
    return bar(90, clock, a), bar(90, clock, b, instrument="B")


def test_a_bar_after_one_markets_close_leaves_the_book_in_the_day_of_the_others():
    stream = world(quantities={"A": 1e4, "B": 100})
    stream.send(*both("16:25", 99, 101), *both("16:35", 98.5, 102))
    (message,) = grace(stream, 90, "16:35")[Topic.INTRADAY]
    assert (message["date"], message["realized"]) == (day(90), pytest.approx(-15_000 + 200))
    assert live(stream.send(*both("18:00", 90, 103))) == [("18:00", pytest.approx(-1e5 + 300))]
    assert [each["date"] for each in alerts(stream) if each["kind"] == "limit_breach"] == [day(90)]


def test_an_official_close_takes_the_place_of_the_last_bar():
    stream = world(quantities={"A": 1, "B": 1e4})
    stream.send(*both("16:25", 100, 99.9), {"instrument": "B", "date": day(90), "price": 90})
    assert live(stream.send(bar(90, "18:00", 100))) == [("18:00", pytest.approx(-1e5))]


def test_bars_that_overtake_a_backlog_of_closes_wait_for_it():
    stream, bars = Stream(**PAIR), [bar(90, "10:00", 90), bar(90, "10:05", 100)]
    stream.send(*(each for each in HISTORY if each["instrument"] == "A"), *bars)
    stream.send(*(each for each in HISTORY if each["instrument"] != "A"))
    in_order = streamed(PAIR, [*HISTORY, *bars])
    assert alerts(stream, "long") == alerts(in_order, "long")
    assert "intraday_breach" in {each["kind"] for each in alerts(stream, "long")}
    assert of_portfolio(stream.topics[Topic.INTRADAY], "long") == of_portfolio(
        in_order.topics[Topic.INTRADAY], "long"
    )


def test_a_close_that_comes_after_the_next_days_bars_does_not_undo_their_breach():
    stream = world(quantities={"A": 1e4})
    stream.send(bar(90, "10:00", 100), bar(91, "10:00", 90))
    grace(stream, 91, "10:00")
    stream.send(*({"instrument": name, "date": day(90), "price": 100} for name in "BC"))
    stream.send(bar(91, "10:05", 90))
    sent = [each for each in of_portfolio(stream.topics[Topic.ALERTS]) if "limit" in each["kind"]]
    assert [(each["kind"], each["date"]) for each in sent] == [("limit_breach", day(91))]


def test_a_leg_that_comes_after_the_grace_is_named_and_then_undoes_the_breach(pair):
    pair.send(bar(90, "10:00", 90))
    sent = grace(pair, 90, "10:00")[Topic.ALERTS]
    assert {each["summary"].split("; ")[1] for each in sent} == {
        "B has had no price since its last close"
    }
    pair.send(bar(90, "10:00", 90, instrument="B"))
    assert sorted(each["kind"] for each in alerts(pair)) == ["limit_breach", "limit_cleared"]


def test_the_end_of_the_input_leaves_a_day_open_that_a_book_is_trading(pair):
    pair.send(bar(90, "10:00", 99), {"instrument": "C", "date": day(90), "price": 100})
    pair.finish()
    assert summary(pair, "long")["live"]["pnl"] == pytest.approx(-1e4)
