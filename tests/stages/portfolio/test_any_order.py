"""Whatever a desk and its feeds send, in whatever order, the stage neither fails nor drifts."""

import random

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.harness.contract import check_message
from tests.harness.histories import action, bar, book, day
from tests.harness.steps import Driver, Stream, configure
from tests.harness.subscriber import once, standing, standing_alerts
from varstream.messages.topics import Topic
from varstream.stages.covariance.stage import CovarianceStage

NAMES = ["A", "B", "C", "YIELD", "GBPUSD", "EURUSD"]
BOOKS = ["firm", "desk", "other"]


def some_config(rng):
    members = [name for name in NAMES if "USD" in name or name == "A" or rng.random() < 0.9]
    portfolios = {
        name: {
            "currency": currency,
            "models": rng.sample(
                ["multiscale", "hs", "ewma-fhs", "ewma-normal", "equal-weight-normal"], 2
            ),
            "parent": rng.choice([None, *BOOKS[:level], *BOOKS[:level]]),
            "limit": rng.choice([None, 0, 3e3]),
            "stress_limit": rng.choice([None, 1e4]),
            "reverse_loss": 1e4,
            "stressed_period": rng.choice([None, f"{day(-330)}/{day(30)}"]),
            "loss_limit": rng.choice([None, 1e3]),
            **rng.choice([{}, {"positions": {"A": 1e5, "b": -1e5}}, {"quantities": {"A": 1e3}}]),
        }
        for level, (name, currency) in enumerate(zip(BOOKS, ["USD", "GBP", "USD"], strict=True))
        if name != "other" or rng.random() < 0.7
    }
    return {
        "models": ["ewma-normal"],
        "confidence": [0.99],
        "calibration": {"first": 30},
        "universes": {"all": {"instruments": members, "decay": 0.7}},
        "instruments": {
            "B": {"currency": "EUR", "proxy": "A"},
            "YIELD": {"changes": "absolute", "currency": "GBP", "multiplier": 100},
        },
        "portfolios": portfolios,
        "scenarios": {
            "past": {"period": f"{day(rng.randrange(-9, 9))}/{day(20)}"},
            "fall": {"shocks": {"A": -0.5, "*USD": 0.1}, "propagate": True},
        },
    }


def some_records(rng, number):
    """Yield a day's topics and records."""

    def price():
        return rng.choice([100 * np.exp(rng.gauss(0, 0.02))] * 30 + [100.0] * 5 + [1e-90, 1e90])

    def some_day():
        return max(number - rng.randrange(-1, 4), 0)

    for _ in range(rng.randrange(12)):
        name, clock = rng.choice(NAMES), f"1{rng.randrange(4)}:00"
        held = {
            rng.choice([*NAMES, "TYPO"]): rng.choice([0, 1, -1e3, 1e5, 1e18])
            for _ in range(rng.randrange(4))
        }
        dated = rng.choice([None, some_day()])
        yield rng.choices(
            [
                (Topic.RETURNS, bar(number, clock, price(), instrument=name)),
                (Topic.RETURNS, bar(number, clock, price(), instrument=name) | {"version": 2}),
                (
                    Topic.RETURNS,
                    action("withdraw", None, name, time=f"{day(number)}T{clock}Z", version=3),
                ),
                (Topic.RETURNS, {"instrument": name, "date": day(some_day()), "price": price()}),
                (Topic.RETURNS, {"instrument": name, "date": day(some_day()), "adjustment": 0.5}),
                (Topic.RETURNS, action("withdraw", some_day(), name)),
                (Topic.RETURNS, action("reset", instrument=name)),
                (Topic.RETURNS, configure(number + 1, **some_config(rng))),
                (
                    Topic.RETURNS,
                    {"instrument": name, "date": day(rng.randrange(-9, 0)), "price": price()},
                ),
                (
                    Topic.POSITIONS,
                    {
                        "portfolio": rng.choice(BOOKS),
                        "pnl": {day(some_day()): {"actual": -price() % 1e6, "hypothetical": 1}},
                    },
                ),
                (Topic.POSITIONS, book(held, dated, rng.choice(BOOKS))),
                (Topic.POSITIONS, book({}, dated, rng.choice(BOOKS), quantities=held)),
                (
                    Topic.UNIVERSES,
                    {"kind": "grace", "universe": "all", "time": 978_343_200 + 86_400 * number},
                ),
                (
                    Topic.UNIVERSES,
                    {"kind": "deadline", "universe": "all", "date": day(max(number - 1, 0))},
                ),
            ],
            [40, 3, 3, 3, 1, 1, 0.1, 0.5, 2, 2, 2, 2, 4, 2],
        )[0]
    for name in NAMES:
        if rng.random() < 0.9:
            yield Topic.RETURNS, {"instrument": name, "date": day(number), "price": price()}


def check_var_changes(forecasts):
    """Each adds up, and runs between two VaRs that still stand after all revisions."""
    var_of = {
        (each["instrument"], each["as_of"]): row["var"]
        for each in forecasts
        for row in each["risk"][::-1]
        if "component" in row
    }
    for each in forecasts:
        if found := each.get("portfolio", {}).get("var_change"):
            ends = [var_of[each["instrument"], date] for date in (found["since"], each["as_of"])]
            assert [found["previous_var"], found["var"]] == ends
            parts = [found[part] for part in ("positions", "prices", "volatility")]
            assert abs(sum(parts) - found["change"]) <= 1e-9 * max(map(abs, [*parts, *ends]))


def run(seed):
    rng, log = random.Random(seed), []
    stream = Stream(**some_config(rng))
    send = stream.drivers[Topic.UNIVERSES].send
    stream.drivers[Topic.UNIVERSES].send = lambda *records: log.extend(records) or send(*records)
    for number in range(45):
        for topic, record in some_records(rng, number):
            stream.send(record, topic=topic)
            if rng.random() < 0.2:
                stream.drivers[Topic.UNIVERSES].restart()
    stream.finish()
    for topic in (Topic.FORECASTS, Topic.INTRADAY, Topic.ALERTS):
        own = [each for each in stream.topics[topic] if each["instrument"].startswith("portfolio:")]
        for message in own[:: len(own) // 20 + 1]:
            check_message(topic, message)
        for message in own:
            figures = [row.get("next_var", row["var"]) for row in message.get("risk", ())]
            assert None not in [*figures, *message.get("portfolio", {}).get("amounts", ())]
    check_var_changes(standing(stream.topics[Topic.FORECASTS]).values())
    standing_alerts(stream.topics[Topic.ALERTS])

    unbroken, sent = (
        Driver(CovarianceStage),
        {Topic.FORECASTS: [], Topic.ALERTS: [], Topic.INTRADAY: []},
    )
    for start in range(0, len(log), 100):
        for topic, messages in unbroken.send(*log[start : start + 100]).items():
            sent.get(topic, []).extend(messages)
    for topic in (Topic.FORECASTS, Topic.ALERTS):
        own = [
            e
            for e in stream.topics[topic]
            if "portfolio:" in e["id"] and "zone" not in e.get("retracted_kind", e.get("kind", ""))
        ]
        assert sent[topic] == own
    once(sent[Topic.INTRADAY] + stream.topics[Topic.INTRADAY])
    stored = stream.drivers[Topic.UNIVERSES].tables
    assert {k: v for k, v in unbroken.tables.items() if v} == {k: v for k, v in stored.items() if v}


@settings(max_examples=2)
@given(st.integers(0, 2**32))
@example(121)
@example(151)
def test_restarts_and_batches_change_nothing_and_every_figure_is_a_number(seed):
    run(seed)
