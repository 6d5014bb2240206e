"""What a release has stored opens in every later one."""

import base64
import gzip
import json
import math
from pathlib import Path

import pytest
from redis import Redis

from tests.harness.histories import encode
from tests.harness.steps import run
from tests.harness.subscriber import standing
from varstream.messages.channels import CHANNELS
from varstream.messages.topics import Topic
from varstream.runtime.redis.stored_offset import FORMAT
from varstream.runtime.roles import STAGES

pytestmark = pytest.mark.long

GOLDEN = Path(__file__).parents[1] / "golden"
RELEASED_FORMATS = [1, 2]


def load(version):
    return json.loads(gzip.decompress((GOLDEN / f"format-{version}.json.gz").read_bytes()))


def restore(deployment, golden, **changes):
    """Put the dump into Redis, with its positions at the start of this deployment's topics."""
    deployment.configure(**golden["settings"])
    logs = deployment.create_topics()
    with Redis.from_url(deployment.settings.redis) as redis:
        for key, value in golden["redis"].items():
            if isinstance(value, dict):
                fields = {field: base64.b64decode(text) for field, text in value.items()}
                redis.hset(deployment.prefix + key, mapping=fields)
            else:
                log = logs[STAGES[key[2:].partition(":")[0]].source].id
                position = json.loads(value) | {"log": log, "offset": 0} | changes
                redis.set(deployment.prefix + key, json.dumps(position, separators=",:"))


def leaves(value, loosely=False):
    """Flatten a message, so that its figures can be compared within a tolerance."""
    if isinstance(value, dict):  # a book's capital has a record of its own, from the upgrade on
        value = {key: each for key, each in value.items() if key != "capital"}
    if isinstance(value, dict | list):
        return [
            leaf
            for each in (value.values() if isinstance(value, dict) else value)
            for leaf in leaves(each, loosely)
        ]
    return [pytest.approx(value, rel=1e-4) if loosely and isinstance(value, float) else value]


@pytest.mark.parametrize("version", RELEASED_FORMATS)
def test_a_dump_opens_and_carries_on_to_the_same_numbers(deployment, version):
    golden = load(version)
    if version == 1:
        golden["settings"]["portfolios.desk.conversion"] = "linear"  # the default of its time
    restore(deployment, golden)
    worker = deployment.serve().ready()
    for metric in ("varstream_value_at_risk", "varstream_basel_zone"):
        assert worker.samples(metric, instrument="portfolio:desk")
    deployment.send(Topic.RETURNS, map(encode, golden["after"]))
    deployment.catch_up()
    returns, books = golden["before"] + golden["after"], golden.get("books", ())
    unbroken = run(returns, books, **deployment.settings.logged())
    for topic in (Topic.FORECASTS, Topic.BACKTESTS, Topic.COVARIANCE):
        found, expected = standing(deployment.messages(topic)), standing(unbroken[topic])
        assert len(found) > 25
        if (version, topic) == (1, Topic.FORECASTS):  # nothing explains the first close's change
            first = next(key for key in found if key[1] == "portfolio:desk")
            del expected[first]["portfolio"]["var_change"]
        for key, message in found.items():
            # A book's window holds the release's VaRs, from before it had its own calendar.
            if (version, topic, key[1]) == (1, Topic.BACKTESTS, "portfolio:desk"):
                assert [each["window"] for each in message["results"]] == [
                    each["window"] for each in expected[key]["results"]
                ]
            else:  # fits differ a little between machines
                assert leaves(message) == leaves(expected[key], loosely=True)
    alerts, expected = (
        {(a["instrument"], a["date"], a["kind"]) for a in each}
        for each in (deployment.messages(Topic.ALERTS), unbroken[Topic.ALERTS])
    )
    assert set() < alerts <= expected
    assert deployment.records(Topic.DEAD_LETTERS) == []
    for topic, messages in golden["messages"].items():
        for message in messages:
            CHANNELS[Topic(topic)].message.model_validate_json(json.dumps(message))


def test_a_book_becomes_exact_from_the_upgrade_on_with_no_revision_or_new_breach(deployment):
    golden = load(1)
    restore(deployment, golden)
    worker = deployment.serve().ready()
    worker.wait_for(lambda: "changing the risk settings" in worker.log, "the new default")
    deployment.catch_up()
    assert [deployment.records(each) for each in (Topic.FORECASTS, Topic.ALERTS)] == [[], []]
    later = [each for each in golden["after"] if "price" in each]
    deployment.send(Topic.RETURNS, map(encode, later))
    deployment.catch_up()
    sent = deployment.messages(Topic.FORECASTS)
    own, book = ([e for e in sent if e["instrument"] == name] for name in ("A", "portfolio:desk"))
    assert book[-1]["realized"] == pytest.approx(1e6 * math.expm1(own[-1]["realized"]))
    assert not any("supersedes_from" in each for each in book)
    alerts = [e for e in deployment.messages(Topic.ALERTS) if e["kind"] == "limit_breach"]
    assert next(each for each in alerts if "time" not in each)["reminder"]


def test_a_newer_format_is_refused(deployment):
    restore(deployment, load(RELEASED_FORMATS[-1]), format=FORMAT + 1)
    worker = deployment.serve()
    assert worker.process.wait(60) == 1
    assert f"has format {FORMAT + 1}, and this version of varstream reads {FORMAT}" in worker.log


def test_a_write_that_failed_halfway_is_never_taken_for_whole(deployment):
    golden = load(RELEASED_FORMATS[-1])
    restore(deployment, golden)
    worker = deployment.serve("--role", "forecaster").ready()
    with Redis.from_url(deployment.settings.redis) as redis:
        for key in redis.keys(f"{deployment.prefix}:{{forecaster:*}}:latest"):
            redis.set(key, "not a hash")
    deployment.send(Topic.RETURNS, map(encode, golden["after"]))
    assert worker.process.wait(60) == 1
    assert "in the middle of a write" in deployment.run("status", status=1).stderr
