"""One service, and the commands and routes through which people see it."""

import json
import subprocess

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from redis import Redis

from tests.harness.contract import check_message
from tests.harness.deployment import COMMAND, Deployment
from tests.harness.histories import closes, day, encode, market
from tests.harness.steps import row
from varstream.messages.topics import Topic
from varstream.runtime.roles import STAGES
from varstream.stages.core.roles import Role

NAMES = ["[red]A", "B"]
HISTORY = market(NAMES, 260)


@pytest.fixture(scope="module")
def service(addresses, tmp_path_factory):
    """A worker that has applied the history. Tests add instruments of their own."""
    deployment = Deployment(addresses, tmp_path_factory.mktemp("service"))
    deployment.configure(NAMES)
    deployment.worker = deployment.serve()
    assert f"Sent {len(HISTORY)} closes" in deployment.publish(HISTORY).stdout
    deployment.catch_up()
    yield deployment
    deployment.close()


def test_probes_and_metrics(service):
    worker = service.worker.ready()
    assert worker.get("/healthz") == worker.get("/readyz") == (200, "ok\n")
    fits = sum(len(range(60, sum(c["instrument"] == n for c in HISTORY), 25)) for n in NAMES)
    assert worker.metric("varstream_fits_total", model="garch-normal") == fits
    alerts = len(service.records(Topic.ALERTS))
    assert worker.metric("varstream_messages_total", topic="alerts") == alerts > 0
    assert worker.metric("varstream_batch_duration_seconds_count", role="covariance") > 0
    worker.wait_for(lambda: len(worker.samples("varstream_consumer_lag_records")) == 20, "lag")
    assert worker.get("/metrics", Accept="application/openmetrics-text")[1].endswith("# EOF\n")
    assert "level=warning" not in worker.log


@pytest.mark.long
def test_status_shows_the_last_messages(service):
    last = {
        topic: [each for each in service.messages(topic) if each["instrument"] == "[red]A"][-1]
        for topic in (Topic.FORECASTS, Topic.BACKTESTS)
    }
    status = json.loads(service.run("status", "[red]A", "--json").stdout)
    assert status["lag"] == dict.fromkeys(STAGES, 0)
    (instrument,) = status["instruments"]
    assert [instrument["forecast"], instrument["backtest"]] == list(last.values())

    risk, score = (row(message) for message in last.values())
    figures = [
        f"{risk['var']:.2%}",
        f"{risk['es']:.2%}",
        f"{score['exceptions']}/{score['window']}",
    ]
    lines = [line.split() for line in service.run("status").stdout.splitlines()]
    assert ["[red]A", day(259), "ewma-normal", "99%", *figures, score["zone"]] in lines
    assert "97.5%" in service.run("status", "B").stdout
    assert "'C' has no forecast" in service.run("status", "C", status=1).stderr


def test_tail_shows_the_end_or_all(service):
    matrices = service.messages(Topic.COVARIANCE)
    tail = ["tail", "covariance", "--no-follow"]
    lines = service.run(*tail, "--from-beginning", "--json").stdout.splitlines()
    assert [json.loads(line) for line in lines] == matrices
    lines = service.run(*tail, "-n", 3).stdout.splitlines()
    assert [line.split()[0] for line in lines] == [matrix["as_of"] for matrix in matrices[-3:]]
    assert (
        "has no topic other.covariance" in service.run(*tail, "--prefix", "other", status=1).stderr
    )


def test_tail_follows(service):
    command = [*COMMAND, "tail", "forecasts", "-n", "1"]
    with subprocess.Popen(command, env=service.environment, stdout=subprocess.PIPE) as tail:
        try:
            tail.stdout.readline()
            service.send(Topic.RETURNS, map(encode, closes([0.01], "followed")))
            assert (
                tail.stdout.readline()
                .decode()
                .startswith(f"{day(0)} followed  VaR: ewma-normal 99% 0.02326")
            )
        finally:
            tail.kill()
    service.catch_up()


def test_bad_records_go_to_dead_letters_and_their_neighbours_on(service):
    good = [encode(close) for close in closes([0.01, 0.02], "neighbour")]
    future = b'{"instrument": "neighbour", "date": "2999-01-01", "price": 1}'
    bad = [(b"neighbour", value) for value in (b"{", b"\xff", None, future, b"x" * 500_000)]
    sent = service.send(Topic.RETURNS, [good[0], *bad, good[1]])
    service.catch_up()
    letters = service.messages(Topic.DEAD_LETTERS)
    for letter in letters:
        check_message(Topic.DEAD_LETTERS, letter)
    reasons = ["malformed", "malformed", "malformed", "future_date", "too_large"]
    assert sorted((each["offset"], each["partition"], each["reason"]) for each in letters) == [
        (place.offset, place.partition, reason)
        for place, reason in zip(sent[1:-1], reasons, strict=True)
    ]
    assert service.worker.metric("varstream_dead_letters_total", reason="malformed") == 3
    status = json.loads(service.run("status", "neighbour", "--json").stdout)
    assert status["instruments"][0]["forecast"]["observations"] == 2


def test_an_outside_model_is_scored(service):
    risk = [{"model": "mine", "confidence": 0.99, "var": 0.02}]
    forecasts = [
        {"source": "desk", "instrument": "X", "as_of": day(number), "realized": value, "risk": risk}
        for number, value in enumerate([0.0, -0.03, 0.01])
    ]
    service.send(Topic.FORECASTS, [(None, encode(each)[1]) for each in forecasts], partition=0)
    service.catch_up()
    scores = [each for each in service.messages(Topic.BACKTESTS) if each["source"] == "desk"]
    assert [row(each, "mine")["hit"] for each in scores] == [True, False]
    lines = [line.split() for line in service.run("status", "X").stdout.splitlines()]
    assert ["desk/mine", "99%", "1", "1/2", "green"] in lines


def test_offsets_are_also_committed_to_kafka_for_lag_monitors(service):
    async def committed_all(servers):
        spans = await servers.admin.watermarks(Topic.RETURNS)
        group, topic = f"{service.prefix}.forecaster", Topic.RETURNS.under(service.prefix)
        async with AIOKafkaConsumer(bootstrap_servers=service.settings.kafka, group_id=group) as c:
            offsets = [await c.committed(TopicPartition(topic, index)) for index in spans]
        return [offset or 0 for offset in offsets] == [span.end for span in spans.values()]

    service.worker.wait_for(lambda: service.call(committed_all), "Kafka's commits")


def test_a_partitions_keys_share_one_hash_tag(service):
    with Redis.from_url(service.settings.redis) as redis:
        keys = [key.decode() for key in redis.scan_iter(f"{service.prefix}:*")]
    tags = {key[key.index("{") + 1 : key.index("}")] for key in keys} - {"configuration:0"}
    assert {tag.split(":")[0] for tag in tags} == set(STAGES) - {Role.POSITIONS}
    assert all(f"{service.prefix}:{{{tag}}}:position" in keys for tag in tags)
