"""Live days, corrections, resets and changing configuration, with real workers."""

import datetime as dt
import json
import random

import pytest
from redis import Redis

from tests.harness.contract import check_message
from tests.harness.deployment import OUTPUTS
from tests.harness.histories import closes, day, disorder, encode, market
from tests.harness.receivers import alert
from tests.harness.steps import run
from tests.harness.subscriber import once, outcome, standing
from varstream.client import Subscriber
from varstream.messages.topics import Topic

pytestmark = pytest.mark.long

NAMES = ["A", "B/1", "C"]
HISTORY = market(NAMES, 150)


def send(deployment, messages, **options):
    deployment.send(Topic.RETURNS, map(encode, messages), **options)


def published(deployment):
    return {topic: deployment.messages(topic) for topic in OUTPUTS}


def wait_until_as_offline(deployment, worker, history):
    """Deadlines, rebuilds and matrices held back come through the log after a moment."""
    expected = outcome(run(history, **deployment.settings.logged()))
    worker.wait_for(lambda: outcome(published(deployment)) == expected, "the offline numbers")


def test_a_live_day_closes_by_itself_and_a_backfill_never(deployment):
    deployment.configure(**{'instruments."*".close_after': 0.5})
    now = dt.datetime.now(dt.UTC).replace(hour=12)
    for name, age, stamped in [("live", 1, True), ("backfill", 1, False), ("replay", 30, True)]:
        time = now - dt.timedelta(days=age)
        message = {"instrument": name, "time": time.isoformat(), "log_return": 0.01}
        send(deployment, [message], timestamp_ms=int(1000 * time.timestamp()) if stamped else None)
    worker = deployment.serve()
    worker.wait_for(lambda: deployment.records(Topic.FORECASTS), "the day to close")
    # This one has rested for less time, so its end shows that the others were passed over.
    time = now - dt.timedelta(days=1)
    message = {"instrument": "later", "time": time.isoformat(), "log_return": 0.01}
    send(deployment, [message], timestamp_ms=int(1000 * time.timestamp()))
    worker.wait_for(lambda: len(deployment.records(Topic.FORECASTS)) > 1, "another to close")
    ends = [each for each in deployment.messages(Topic.RETURNS) if "action" in each]
    assert {(each["instrument"], each["action"], each["date"]) for each in ends} == {
        (name, "end_day", time.date().isoformat()) for name in ("live", "later")
    }
    feed = Subscriber(config=deployment.config, from_beginning=True, follow=False).intraday()
    assert sorted(each.instrument for each in feed) == ["backfill", "later", "live", "replay"]


def test_a_disordered_feed_ends_as_a_clean_one(deployment):
    deployment.configure(NAMES, batch_size=40, **{"deadline.quiet": 0})
    worker = deployment.serve()
    send(deployment, disorder(HISTORY, random.Random(0), 0.1))
    deployment.catch_up()
    wait_until_as_offline(deployment, worker, HISTORY)
    for topic in (*OUTPUTS, Topic.RETURNS, Topic.UNIVERSES, Topic.ORIGINS):
        for message in deployment.messages(topic)[-50:]:
            check_message(topic, message)


def test_bars_from_a_file_then_a_reset_and_a_new_history(deployment):
    deployment.configure(NAMES[:2])
    worker = deployment.serve()
    rows = [
        f"{day(n)}T{hour}:00:00+01:00,{100 + n + hour},7" for n in range(5) for hour in (10, 11)
    ]
    (deployment.directory / "bars.csv").write_text("\n".join(["time,A,B/1", *rows]))
    assert "Sent 20 bars" in deployment.run("publish", "bars.csv").stdout
    deployment.catch_up()
    assert (
        f"{day(4)}T10:00:00Z A +0.008734"
        in deployment.run("tail", "intraday", "--no-follow").stdout
    )
    assert "there is no instrument 'a'" in deployment.run("reset", "A", "a", status=1).stderr
    deployment.run("reset", "A", "B/1")
    deployment.catch_up()
    assert json.loads(deployment.run("status", "--json").stdout)["instruments"] == []
    assert worker.get("/v1/instruments/A")[0] == 404
    assert worker.metric("varstream_instruments") == 0
    deployment.publish(HISTORY)
    wait_until_as_offline(deployment, worker, HISTORY)


def test_dead_letters_are_grouped_and_sent_again(deployment, receiver):
    deployment.configure(**receiver.webhook("pager", give_up_after=0), **receiver.webhook("other"))
    receiver.answers["/pager"] = 500
    worker = deployment.serve()
    send(deployment, closes([18, -37, -1.5], "OIL", "price"))
    deployment.send(Topic.RETURNS, [(b"X", b"\xff"), (b"X", None)])
    deployment.send(Topic.ALERTS, [encode(paged := alert())])
    worker.wait_for(lambda: worker.metric("varstream_dead_letters_total") == 5, "the dead letters")

    def listed(*flags):
        result = json.loads(deployment.run("dead-letters", "--json", *flags).stdout)
        return sorted((g["reason"], g["count"], *g["keys"]) for g in result["groups"]), result[
            "resent"
        ]

    assert "Refused records: 5;" in deployment.run("status").stdout
    assert "records were refused" in worker.log
    assert listed("--key", "OIL") == ([("non_positive_price", 2, "OIL")], 0)
    assert worker.stop() == 0
    del receiver.answers["/pager"]
    hooks = receiver.webhook("pager") | receiver.webhook("other")
    deployment.configure(**hooks, **{"instruments.OIL.changes": "absolute"})
    worker = deployment.serve().ready()
    shown = deployment.run("dead-letters", "--resend").stdout
    assert "Sent 4 again" in shown
    assert "1 cannot be sent" in shown
    deployment.catch_up()
    forecasts = standing(deployment.messages(Topic.FORECASTS)).values()
    assert [each["realized"] for each in forecasts] == [-55, 35.5]
    assert listed() == ([("malformed", 1, "WA=="), ("malformed", 1, "X")], 0)
    assert worker.wait_for(lambda: receiver.alerts("pager"), "the alert") == [paged]
    assert receiver.alerts("other") == [paged]


def test_a_hook_hears_that_its_alert_is_retracted(deployment, receiver):
    deployment.configure(
        **receiver.webhook(
            "pager", kind="suspect_return", severity="warning", confidence=0.99, max_age=1e6
        )
    )
    worker = deployment.serve()
    send(
        deployment,
        [
            *closes([700, 707, 101], field="price"),
            {"instrument": "A", "date": day(2), "adjustment": 1 / 7},
        ],
    )
    worker.wait_for(lambda: len(receiver.alerts("pager")) == 2, "the alert and its retraction")
    first, second = receiver.alerts("pager")
    assert (first["kind"], second["retracts"]) == ("suspect_return", first["id"])


def test_an_edited_file_decides_for_all_workers_and_also_for_a_rebuilt_redis(deployment):
    deployment.configure(NAMES[:1], models="ewma-normal", **{"deadline.quiet": 0})
    old = deployment.serve()
    send(deployment, HISTORY[:300])
    deployment.catch_up()
    deployment.configure(NAMES, confidence=[0.99, 0.95], **{"parameters.ewma-normal.decay": 0.9})
    new = deployment.serve().ready()

    def rebuilt():
        forecasts = deployment.messages(Topic.FORECASTS)
        return {each["instrument"] for each in forecasts if each["revision"]} == set(NAMES)

    new.wait_for(rebuilt, "the rebuilds, with no new close")
    assert new.stop() == 0
    send(deployment, HISTORY[300:])
    wait_until_as_offline(deployment, old, HISTORY)
    old.wait_for(lambda: "which has been superseded" in old.log, "the warning")
    assert old.stop() == 0

    before = once(deployment.messages(Topic.FORECASTS))
    assert {each["revision"] for each in before} == {0, 1}
    with Redis.from_url(deployment.settings.redis) as redis:
        redis.delete(*redis.keys(f"{deployment.prefix}:*"))
    deployment.serve()
    deployment.catch_up()
    after = deployment.messages(Topic.FORECASTS)
    assert len(after) >= 2 * len(before)
    assert sorted(once(after), key=repr) == sorted(before, key=repr)
