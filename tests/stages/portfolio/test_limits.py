"""A limit's life cycle. With returns of 1% up and down, VaR is 2.326% of the position."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.harness.books import alerts, of_portfolio, streamed, summary
from tests.harness.contract import check_message
from tests.harness.histories import bar, book, closes, day
from tests.harness.steps import configure
from varstream.messages.alerts import Alert
from varstream.messages.topics import Topic
from varstream.settings.hooks import Hook
from varstream.stages.core.records import encode

HISTORY = closes(np.resize([0.01, -0.01], 120))
LIMIT = 1e4 * norm.ppf(0.99)  # which a million uses up


def config(**desk):
    return {
        "models": ["ewma-normal"],
        "universes": {"all": {"instruments": ["A"]}},
        "portfolios": {"desk": {"models": ["ewma-normal"], "conversion": "linear"} | desk},
    }


def said(messages):
    own = (each for each in of_portfolio(messages) if each["kind"].startswith("limit"))
    return [each["kind"][6:] + " reminder" * each.get("reminder", False) for each in own]


def test_one_alert_for_each_step_and_none_for_a_figure_that_hovers_at_an_edge():
    stream = streamed(config(limit=LIMIT, positions={"A": 1e5}), HISTORY)
    for used, expected in [
        (0.79, []),
        (0.81, ["warning"]),
        (0.79, []),
        (0.82, []),
        (1.01, ["breach"]),
        (0.98, []),
        (1.02, []),
        (1.15, []),
        (1.6, ["breach"]),
        (1.1, []),
        (0.85, ["cleared"]),
        (1.05, ["breach"]),
        (0.3, ["cleared"]),
        (0.9, ["warning"]),
    ]:
        sent = stream.send(book({"A": used * 1e6}), topic=Topic.POSITIONS)[Topic.ALERTS]
        assert said(sent) == expected, used
        assert summary(stream)["limit_used"] == pytest.approx(used)
        for each in sent:
            check_message(Topic.ALERTS, each)
        stream.restart()
    assert len({each["id"] for each in stream.topics[Topic.ALERTS]}) == len(
        stream.topics[Topic.ALERTS]
    )


def test_a_standing_breach_has_a_daily_reminder_that_a_hook_can_leave_out():
    books = [
        book({"A": 1e6 * used}, number)
        for number, used in {0: 0.5, 114: 1.1, 117: 2, 119: 0.1}.items()
    ]
    sent = [
        each
        for each in streamed(config(limit=LIMIT), HISTORY, books).topics[Topic.ALERTS]
        if each["date"] > day(80)
    ]
    assert said(sent) == [
        "breach",
        *2 * ["breach reminder"],
        "breach",
        "breach reminder",
        "cleared",
    ]
    parsed = [Alert.model_validate_json(encode(each)) for each in sent]
    for reminders, count in ((True, 5), (False, 2)):
        hook = Hook(apprise="json://127.0.0.1", severity="critical", reminders=reminders)
        assert sum(map(hook.wants, parsed)) == count


def test_a_breach_during_the_day_makes_the_close_a_reminder():
    stream = streamed(config(limit=LIMIT, positions={"A": 1e5}), HISTORY[:-1])
    assert said(stream.send(book({"A": 1.1e6}), topic=Topic.POSITIONS)[Topic.ALERTS]) == ["breach"]
    assert said(stream.send(HISTORY[-1])[Topic.ALERTS]) == ["breach reminder"]


def test_limits_on_var_and_es_have_their_own_alerts():
    stream = streamed(
        config(limit=1.1 * LIMIT, es_limit=1.1 * LIMIT, positions={"A": 1e6}), HISTORY[:75]
    )
    found = {
        (each["kind"], each["measure"]): each for each in alerts(stream) if each["date"] == day(74)
    }
    assert set(found) == {("limit_warning", "var"), ("limit_breach", "es")}
    assert found["limit_breach", "es"]["es"] == pytest.approx(1e4 * norm.pdf(norm.ppf(0.99)) / 0.01)


def test_each_days_loss_starts_afresh():
    stream = streamed(config(loss_limit=2e4, positions={"A": 1e6}), HISTORY)

    def after(number, clock, change):
        return said(stream.send(bar(number, clock, change, "log_return"))[Topic.ALERTS])

    assert after(120, "10:00", -0.017) == ["warning"]
    assert after(120, "11:00", -0.004) == ["breach"]
    assert after(120, "12:00", -0.03) == ["breach"]
    assert after(121, "10:00", -0.021) == ["breach reminder", "breach"]
    assert after(122, "10:00", 0.001) == ["breach reminder", "cleared"]


def test_a_limit_that_cannot_be_checked_or_is_on_another_model_says_so_once():
    desk = {"limit": 1e9, "positions": {"A": 1e6}, "models": ["ewma-fhs", "ewma-normal"]}
    stream = streamed(config(**desk), HISTORY)
    assert [each["summary"].split(" that ")[1] for each in stream.topics[Topic.ALERTS]] == [
        "cannot be checked: no model has enough history yet",
        "is checked on ewma-normal, as ewma-fhs has no figure",
    ]
    assert summary(stream)["limits"][0]["model"] == "ewma-normal"


def test_a_lowered_limit_applies_at_once_and_not_to_the_past():
    stream = streamed(config(limit=2 * LIMIT, positions={"A": 1e6}), HISTORY)
    sent = stream.send(configure(**config(limit=LIMIT / 2, positions={"A": 1e6})))
    assert (said(sent[Topic.ALERTS]), sent[Topic.FORECASTS]) == (["breach"], [])
    assert said(stream.send(HISTORY[-5] | {"log_return": 0.011})[Topic.ALERTS]) == []
    assert summary(stream)["limits"][0]["state"] == "breach"


def test_a_limit_of_zero_forbids_any_risk():
    stream = streamed(config(limit=0, positions={}), HISTORY)
    assert said(stream.send(book({"A": 1}), topic=Topic.POSITIONS)[Topic.ALERTS]) == ["breach"]
    assert summary(stream)["limit_used"] is None
    assert said(stream.send(book({}), topic=Topic.POSITIONS)[Topic.ALERTS]) == ["cleared"]


def test_a_limit_that_is_removed_and_put_back_starts_afresh():
    limited = config(limit=LIMIT / 2, positions={"A": 1e6})
    stream = streamed(limited, HISTORY)
    stream.send(configure(1, **config(positions={"A": 1e6})))
    assert (summary(stream)["limit"], summary(stream)["limits"]) == (None, [])
    assert said(stream.send(configure(2, **limited))[Topic.ALERTS]) == ["breach"]


def test_a_new_book_after_the_close_does_not_clear_that_days_loss():
    stream = streamed(config(loss_limit=5000, positions={"A": 1e6}), HISTORY)
    assert said(stream.send(book({}), topic=Topic.POSITIONS)[Topic.ALERTS]) == []
    assert summary(stream)["limits"][0]["used"] == pytest.approx(2)
