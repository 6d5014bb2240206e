"""A deployment whose release worker was killed with a backlog, and the records around that."""

import base64
import signal

from redis import Redis

from tests.harness.deployment import flattened
from tests.harness.histories import bar, book, day, encode, market
from tests.release.install import release_command
from varstream.messages.topics import Topic

MEMBERS, OTHERS = ["A", "B"], ["LIVE", "FIXED"]
RISK = {
    "models": ["blend", "ewma-normal"],
    "horizon": [1],
    "calibration": {"first": 60, "window": 100},
    "universes": {"all": {"instruments": MEMBERS, "models": ["ewma", "dcc"]}},
    "portfolios": {"desk": {"limit": 5e4, "conversion": "linear"}},
}
BOOKS = [book({"A": 1e6, "B": -4e5}, 0), book({"A": 7e5}, 250)]
_INPUTS = {
    "forecaster": Topic.RETURNS,
    "positions": Topic.POSITIONS,
    "covariance": Topic.UNIVERSES,
    "backtester": Topic.FORECASTS,
    "notifier": Topic.ALERTS,
}


def records():
    """Return those that the release applies, those under way at the kill, and those after it."""
    history = market([*MEMBERS, *OTHERS], 320, holidays=0)
    applied = [close for close in history if close["date"] < day(215)]
    applied += [bar(215, "10:00", -0.3, "log_return", "LIVE")]  # an open day, with alerts
    later = [each for each in history if each["date"] >= day(215)]
    under_way = [each for each in later if each["instrument"] in MEMBERS]
    wrong = [close for close in applied if close["instrument"] == "FIXED"][-4]
    backlog = [
        bar(215, "10:00", -0.3, "log_return", "LIVE"),
        bar(215, "11:00", -0.01, "log_return", "LIVE"),
        wrong | {"price": 0.8 * wrong["price"]},
        *(each for each in later if each["instrument"] in OTHERS and each["date"] > day(215)),
    ]
    return applied, under_way, backlog


def configure(deployment, receiver):
    settings = {"partitions": 2, "batch_size": 20, "deadline.quiet": 1e6}
    deployment.configure(**flattened(RISK), **settings, **receiver.webhook("pager", max_age=1e6))


def crash(deployment, receiver):
    """The hook refuses everything meanwhile, so all its deliveries are still pending."""
    applied, under_way, _ = records()
    receiver.answers["/pager"] = 503
    deployment.send(Topic.POSITIONS, map(encode, BOOKS))
    worker = deployment.serve(command=release_command()).ready()
    worker.wait_for(lambda: _applied(worker, "covariance") >= len(BOOKS), "the books")
    deployment.send(Topic.RETURNS, map(encode, applied))
    deployment.catch_up()
    worker.wait_for(lambda: receiver.calls("pager"), "a refused delivery")
    deployment.send(Topic.RETURNS, map(encode, under_way))
    worker.wait_for(lambda: _applied(worker, "forecaster") > len(applied), "progress")
    worker.stop(signal.SIGKILL)
    del receiver.answers["/pager"]


def _applied(worker, role):
    return worker.metric("varstream_records_total", role=role)


def dump(deployment):
    """Return all of Redis and the topics, with the ids that tie one to the other."""
    with Redis.from_url(deployment.settings.redis) as redis:
        keys = {
            key.decode().removeprefix(deployment.prefix): redis.get(key).decode()
            if key.endswith(b":position")
            else {f.decode(): base64.b64encode(v).decode() for f, v in redis.hgetall(key).items()}
            for key in redis.keys(f"{deployment.prefix}:*")
        }
    topics = {
        topic: [(each.key.decode(), each.value.decode()) for each in deployment.records(topic)]
        for topic in Topic
    }
    ids = {topic: each.id for topic, each in deployment.create_topics().items()}
    return {"redis": keys, "topics": topics, "ids": ids}


def restore(deployment, dumped):
    """The topics are new, so their ids take the place of the recorded ones."""
    ids = {dumped["ids"][topic]: each.id for topic, each in deployment.create_topics().items()}
    for topic, messages in dumped["topics"].items():
        keyed = [(ids.get(key, key).encode(), value.encode()) for key, value in messages]
        deployment.send(Topic(topic), keyed)
    with Redis.from_url(deployment.settings.redis) as redis:
        for key, value in dumped["redis"].items():
            if isinstance(value, dict):
                fields = {field: base64.b64decode(text) for field, text in value.items()}
                redis.hset(deployment.prefix + key, mapping=fields)
            else:
                old = dumped["ids"][_INPUTS[key[2:].partition(":")[0]]]
                redis.set(deployment.prefix + key, value.replace(old, ids[old]))


def unbroken_scenario():
    batches = [("positions", BOOKS), *(("returns", each) for each in records())]
    return {"config": RISK, "before": batches, "after": []}
