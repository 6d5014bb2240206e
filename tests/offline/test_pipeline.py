"""The same messages and the same state, however records fall into batches and processes."""

import random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.harness.histories import action, bar, disorder, market
from tests.harness.steps import Stream, configure, run
from tests.harness.subscriber import DATED, once, outcome, standing_alerts
from varstream.messages.topics import Topic

NAMES = ["A", "B/1", "C"]
CONFIG = {
    "models": ["ewma-normal", "garch-normal"],
    "calibration": {"first": 40, "every": 11, "window": 50},
    "universes": {"all": {"instruments": NAMES}, "pair": {"instruments": NAMES[1:]}},
}
SEEDS = st.integers(0, 2**32)


def assert_same(topics, expected):
    for topic in DATED:
        assert topics[topic] == expected[topic] != []
    assert sorted(topics[Topic.ALERTS], key=repr) == sorted(expected[Topic.ALERTS], key=repr)


@settings(max_examples=6)
@given(seed=SEEDS, most=st.integers(1, 400))
def test_any_batches_and_restarts_give_the_offline_result(seed, most):
    history, stream = market(NAMES, 150, seed), Stream(**CONFIG)
    assert_same(stream.send_in_pieces(history, random.Random(seed), most), run(history, **CONFIG))


@settings(max_examples=6)
@given(seed=SEEDS, most=st.integers(1, 400), share=st.floats(0.02, 0.5))
def test_duplicates_delays_and_corrections_end_as_a_clean_run(seed, most, share):
    """With a fit every 11 closes, nearly every correction reaches across one."""
    rng, history = random.Random(seed), market(NAMES, 150, seed)
    clean, stream = Stream(**CONFIG), Stream(**CONFIG)
    expected = outcome(clean.send_in_pieces(history, rng, 1000))
    topics = stream.send_in_pieces(disorder(history, rng, share), rng, most)
    assert topics[Topic.DEAD_LETTERS] == []
    assert any(alert["kind"] == "retraction" for alert in topics[Topic.ALERTS])
    assert outcome(topics) == expected
    assert stream.latest() == clean.latest()


def test_so_do_those_of_a_history_longer_than_all_that_is_stored():
    rng, history, stream = random.Random(0), market(NAMES, 800), Stream(**CONFIG)
    topics = stream.send_in_pieces(disorder(history, rng, 0.03), rng, 300)
    assert outcome(topics) == outcome(run(history, **CONFIG))


def anything(rng, days):
    """Yield records of every sort, in and out of order."""
    for today in range(days):
        for name in NAMES:
            for _ in range(rng.choice([1, 1, 1, 5])):
                number = max(today - rng.choice([0] * 12 + [1, 2, 9, 12]), 0)
                price, sort = (
                    100 * rng.lognormvariate(0, rng.choice([0.01] * 9 + [0.3])),
                    rng.random(),
                )
                dated = action("withdraw", number, name, version=rng.randrange(3))
                clock = f"{6 * rng.randrange(4):02}:00"
                if sort < 0.5:
                    yield dated | {"action": None, "price": price}
                elif sort < 0.7:
                    yield bar(number, clock, price, "price", name) | {"version": dated["version"]}
                elif sort < 0.75:
                    yield dated | {"date": None, "time": bar(number, clock, 1)["time"]}
                elif sort < 0.85:
                    yield bar(number, clock, price / 100 - 1, "simple_return", name)
                elif sort < 0.88:
                    yield dated | {"action": None, "adjustment": rng.choice([0.5, 1, 2])}
                else:
                    yield dated | {"action": rng.choice(["withdraw", "end_day"])}
            if rng.random() < 0.003:
                yield action("reset", None, name)
        if rng.random() < 0.02:
            yield configure(
                today + 1,
                parameters={"ewma-normal": {"decay": rng.choice([0.5, 0.7])}},
                calibration=CONFIG["calibration"],
                models=CONFIG["models"],
                universes={"all": {"instruments": rng.sample(NAMES, 2)}} if today % 3 else {},
                instruments={"C": {"changes": rng.choice(["absolute", "relative"])}},
            )


@settings(max_examples=8)
@given(seed=SEEDS, most=st.integers(1, 60))
def test_whatever_the_records_batching_changes_only_which_intraday_messages_are_sent(seed, most):
    rng, config = random.Random(seed), CONFIG | {"parameters": {"ewma-normal": {"decay": 0.6}}}
    records, whole, cut = list(anything(rng, 120)), Stream(**config), Stream(**config)
    whole.send(*records)
    expected, topics = whole.finish(), cut.send_in_pieces(records, rng, most)
    assert_same(topics, expected)
    assert cut.tables == whole.tables
    once(topics[Topic.INTRADAY] + expected[Topic.INTRADAY])
    stands = outcome(topics)
    assert len(standing_alerts(topics[Topic.ALERTS])) < len(topics[Topic.ALERTS])
    for key, backtest in stands[Topic.BACKTESTS].items():
        assert backtest["realized"] == stands[Topic.FORECASTS][key]["realized"]
