"""Topics that someone else set up, and batches that no ordinary client writes."""

import asyncio
import json
from contextlib import aclosing

import pytest

from tests.harness.histories import closes, encode
from tests.harness.record_batches import batch, produce
from varstream.client import Subscriber
from varstream.messages.topics import Topic
from varstream.runtime.kafka.reader import tail_topic
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of

pytestmark = pytest.mark.long

FOR_EVER = {"retention.ms": -1}
ODD_HEADER = [(b"\xff\xfe", b"1")]


def logged_command(text):
    return text[text.rindex("kafka-configs.sh") :].splitlines()[0].split('"')[0]


def test_no_batch_stops_a_worker_or_a_reader(deployment, platform, varstream, caplog):
    first, second, third, fourth = map(encode, closes([0.01, -0.01, 0.02, 0.01]))
    large = batch([(b"A", bytes(100 << 20))] * 3, codec="zstd")
    assert len(large) < 20_000
    produce(
        deployment,
        Topic.RETURNS,
        partition := partition_of(b"A", 4),
        batch([first, (*second, ODD_HEADER)]),
        large,
        batch([third], timestamp=-1),
        batch([fourth]),
    )
    worker = deployment.serve("--role", "forecaster")
    worker.wait_for(lambda: len(deployment.records(Topic.FORECASTS)) == 4, "four forecasts")
    (letter,) = deployment.messages(Topic.DEAD_LETTERS)
    assert (letter["reason"], letter["partition"], letter["offset"]) == ("too_large", partition, 2)
    assert "offsets 2 to 4 were not read" in letter["cause"]

    for topic in (Topic.FORECASTS, Topic.DEAD_LETTERS):
        produce(deployment, topic, 0, batch([(b"A", b"{}", ODD_HEADER)]), large)
    feed = Subscriber(config=deployment.config, from_beginning=True, follow=False).forecasts()
    assert len(list(feed)) == 4
    assert "expands to over" in caplog.text
    config = "--config", deployment.config
    status, out, _ = varstream("tail", "returns", "--no-follow", "--json", *config)
    assert (status, len(out.splitlines())) == (0, 4)
    status, out, _ = varstream("dead-letters", "--resend", *config)
    assert status == 0
    assert "1 cannot be sent" in out


def test_small_limits_are_respected_and_a_result_that_cannot_fit_waits(deployment, platform):
    returns, forecasts = Topic.RETURNS.under(deployment.prefix), f"{deployment.prefix}.forecasts"
    platform.create(returns, FOR_EVER | {"max.message.bytes": 4000}, partitions=2)
    platform.create(forecasts, FOR_EVER | {"max.message.bytes": 200})
    platform.create(f"{deployment.prefix}.dead-letters", {"max.message.bytes": 2000})
    deployment.publish(closes([100, 101] * 100 + [100], field="price"))
    key, value = encode(closes([0.01], "B")[0])
    padded = batch([(key, value + b" " * 9000), (key, b"\xff" * 9000)], codec="zstd")
    produce(deployment, Topic.RETURNS, 1 - partition_of(key, 2), padded)

    worker = deployment.serve("--role", "forecaster")
    worker.wait_for(lambda: "does not fit the topic" in worker.log, "the warning")
    platform.run(logged_command(worker.log))
    deployment.catch_up([Role.FORECASTER])
    days = [each["as_of"] for each in deployment.messages(Topic.FORECASTS)]
    assert days == sorted(set(days))
    assert len(days) == 200
    letters = deployment.messages(Topic.DEAD_LETTERS)
    assert sorted((each["reason"], each["truncated"]) for each in letters) == [
        ("malformed", True),
        ("too_large", True),
    ]
    worker.wait_for(lambda: worker.metric("varstream_dead_letters_total") == 2, "the metric")


def test_a_command_says_how_to_make_room_for_a_record(deployment, platform, varstream, tmp_path):
    platform.create(Topic.RETURNS.under(deployment.prefix), {"max.message.bytes": 80})
    (tmp_path / "a.jsonl").write_bytes(encode(closes([0.01])[0])[1])
    publish = "publish", "a.jsonl", "--config", deployment.config
    platform.run(logged_command(varstream(*publish)[0]))
    assert varstream(*publish)[0] == 0


@pytest.mark.extended
def test_a_record_too_old_for_its_topic_is_still_forwarded(deployment, platform):
    key, value = encode(closes([0.01])[0])
    old = batch([(key, value)], timestamp=1_700_000_000_000)
    produce(deployment, Topic.RETURNS, (partition_of(key, 4) + 1) % 4, old)
    platform.alter(f"{deployment.prefix}.returns", {"message.timestamp.before.max.ms": 3_600_000})
    worker = deployment.serve("--role", "forecaster")
    worker.wait_for(lambda: deployment.records(Topic.FORECASTS), "the forecast")


def test_topics_that_lose_data_are_refused_and_the_commands_mend_them(deployment, platform):
    platform.create(f"{deployment.prefix}.returns", {"cleanup.policy": "compact"})
    platform.create(f"{deployment.prefix}.forecasts", {"retention.ms": 60_000})
    worker = deployment.serve("--role", "forecaster")
    assert worker.process.wait(60) == 1
    compacted, short = worker.log.splitlines()
    assert "returns is compacted" in compacted
    assert "forecasts keeps only 60 seconds" in short
    platform.run(logged_command(compacted))
    platform.run(logged_command(short))
    assert "kafka-configs.sh" not in deployment.serve("--role", "forecaster").ready().log


@pytest.mark.extended
def test_a_deployment_that_runs_starts_again_unless_it_loses_data(deployment, platform):
    deployment.publish(closes([100, 101, 102], field="price"))
    worker = deployment.serve("--role", "forecaster")
    deployment.catch_up([Role.FORECASTER])
    assert worker.stop() == 0
    platform.alter(f"{deployment.prefix}.returns", {"retention.ms": 7_200_000})
    platform.alter(f"{deployment.prefix}.positions", {"cleanup.policy": "compact"})  # not in use
    worker = deployment.serve().ready()
    assert "keeps only 2 hours" in worker.log
    assert "positions is compacted" in worker.log
    assert worker.stop() == 0
    platform.alter(f"{deployment.prefix}.returns", {"cleanup.policy": "compact"})
    assert deployment.serve().process.wait(60) == 1


def test_a_follower_reads_added_partitions_after_what_the_old_ones_hold(deployment, platform):
    platform.create(name := Topic.ALERTS.under(deployment.prefix))

    def send(partition, *numbers):
        records = [(b"k", json.dumps(number).encode()) for number in numbers]
        produce(deployment, Topic.ALERTS, partition, batch(records))

    def grow():
        send(0, 2, 3)
        platform.add_partitions(name, 3)
        send(2, 4)

    async def follow():
        steps, seen = {1: grow, 4: lambda: send(0, 5), 5: lambda: send(1, 6)}, []
        settings = deployment.settings.model_copy(update={"batch_size": 1})
        async with aclosing(tail_topic(settings, Topic.ALERTS, None, True)) as fetches:
            async for records in fetches:
                seen += [int(each.value) for each in records]
                if len(seen) >= 6:
                    break
                if step := steps.pop(len(seen), None):
                    await asyncio.to_thread(step)
        return seen

    send(0, 1)
    assert asyncio.run(asyncio.wait_for(follow(), 60)) == [1, 2, 3, 4, 5, 6]
