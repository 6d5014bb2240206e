"""`varstream doctor` on real servers: it finds what is wrong, and its commands mend it."""

import json
import shlex
import subprocess
from contextlib import ExitStack

import pytest
from redis import Redis

from tests.harness.kafka_tools import Platform
from tests.harness.servers import free_addresses, kafka_server, redis_server
from varstream.runtime.redis.stored_offset import StoredOffset


@pytest.fixture
def doctor(deployment, varstream):
    def doctor(*flags):
        status, out, _ = varstream("doctor", "--json", "--config", deployment.config, *flags)
        report = json.loads(out)
        assert status == (not report["ok"]) == bool(errors(report["findings"]))
        assert "s3cret" not in out
        return report["findings"]

    return doctor


@pytest.fixture
def own_redis(platform, tmp_path):
    """These need redis-server, as do the tests on Apache Kafka."""
    with ExitStack() as stack:
        yield lambda *settings: stack.enter_context(redis_server(tmp_path, *settings)).address


def errors(findings):
    return [each["check"] for each in findings if each["level"] == "error"]


def test_sound_servers_pass_before_and_after_the_topics_exist(deployment, doctor, varstream):
    assert errors(doctor()) == []
    assert "has no topic" in varstream("status", "--config", deployment.config)[0]
    deployment.create_topics()
    assert not [each for each in doctor() if each["check"].startswith("topic.")]
    status, out, _ = varstream("doctor", "--config", deployment.config)
    assert status == 0
    assert "  To fix it, " in out
    assert out.splitlines()[-1].startswith("Errors: 0. Warnings: ")


def test_each_server_that_is_away_is_a_finding(doctor):
    kafka, redis = free_addresses(2)
    assert errors(doctor("--kafka", kafka)) == ["kafka.connection"]
    both = doctor("--kafka", kafka, "--redis", f"redis://:s3cret@{redis}")
    assert errors(both) == ["kafka.connection", "redis.connection"]


def test_state_that_a_worker_would_refuse_is_found(deployment, doctor):
    with Redis.from_url(deployment.settings.redis) as redis:
        position = StoredOffset("another topic", 4, 10).encode()
        redis.set(f"{deployment.prefix}:{{forecaster:0}}:position", position)
    assert "which is gone" in doctor()[0]["problem"]
    deployment.create_topics()
    assert "the topic was made again" in doctor()[0]["problem"]
    assert errors(doctor("--role", "notifier")) == []


@pytest.mark.long
def test_it_changes_nothing_and_its_commands_mend_what_it_finds(
    deployment, doctor, platform, own_redis
):
    prefix = deployment.prefix
    platform.create(f"{prefix}.returns", {"cleanup.policy": "compact", "max.message.bytes": 9000})
    platform.create(f"{prefix}.alerts", {"retention.bytes": 5000})
    address = own_redis(
        "maxmemory 100mb",
        "maxmemory-policy allkeys-lru",
        "user risk on >s3cret ~* +@all -hdel -hkeys",
    )
    url = f"redis://risk:s3cret@{address}"
    findings = doctor("--redis", url)
    assert errors(findings) == [
        "topic.compaction",
        "topic.retention",
        "redis.acl",
        "redis.eviction",
    ]
    assert len([name for name in platform.topics() if name.startswith(prefix)]) == 2
    with Redis.from_url(url) as redis:
        assert redis.info()["rdb_changes_since_last_save"] == 0
    for command in filter(None, (each["command"] for each in findings)):
        if command.startswith("redis-cli"):
            assert subprocess.check_output(shlex.split(command)) == b"OK\n"
        elif command.startswith("kafka-configs.sh"):
            platform.run(command)
    assert {each["check"] for each in doctor("--redis", url)} <= {"kafka.brokers", "acl.group"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("setting", "level", "check"),
    [
        ("maxmemory 1000", "error", "redis.memory"),
        ("replicaof {} {}", "error", "redis.replica"),
        ("cluster-enabled yes", "error", "redis.cluster"),
        ("user default on nopass ~* +@all -info", "unchecked", "redis.info"),
    ],
)
def test_an_unfit_redis(doctor, own_redis, setting, level, check):
    host, port = free_addresses(1)[0].split(":")
    address = own_redis(setting.format(host, port), f"cluster-port {port}")
    found = [(each["level"], each["check"]) for each in doctor("--redis", f"redis://{address}")]
    assert (level, check) in found


@pytest.mark.long
@pytest.mark.parametrize("rights", ["~other:* +@all", "%R~* +@all", "~* +@all -eval"])
def test_the_missing_redis_rights_are_named(doctor, own_redis, rights):
    url = f"redis://risk:s3cret@{own_redis(f'user risk on >s3cret {rights}')}"
    finding = doctor("--redis", url)[0]
    assert subprocess.check_output(shlex.split(finding["command"])) == b"OK\n"
    assert errors(doctor("--redis", url)) == []


@pytest.mark.extended
def test_brokers_that_a_worker_cannot_use(deployment, doctor, platform, tmp_path):
    inside, outside, nowhere = free_addresses(3)
    settings = (
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "IN:PLAINTEXT,OUT:PLAINTEXT\n"
        f"advertised.listeners=IN://{inside},OUT://{nowhere}\n"
        "inter.broker.listener.name=IN\n"
        "group.min.session.timeout.ms=10000\n"
    )
    with kafka_server(tmp_path, settings, [f"IN://{inside}", f"OUT://{outside}"]):
        Platform(inside).create("ready")
        assert errors(doctor("--kafka", outside)) == ["kafka.advertised"]
        assert errors(doctor("--kafka", inside)) == ["kafka.session_timeout"]
        worker = deployment.serve("--kafka", inside, "--role", "notifier")
        assert worker.process.wait(90) == 1
        assert "refused the session_timeout" in worker.log


def test_it_checks_against_the_logged_settings(deployment, doctor, varstream):
    def problems(check, *flags):
        return [each["problem"] for each in doctor(*flags) if each["check"] == check]

    hook = {
        "hooks.desk.webhook": "https://127.0.0.1/",
        "hooks.desk.secret": "whsec_" + "A" * 32,
        "hooks.desk.confidence": 0.9,
    }
    for level in (0.9, 0.95):
        deployment.configure(confidence=level, **hook)
        assert varstream("config", "apply", "--config", deployment.config)[0] == 0
    assert problems("settings.logged") == []
    deployment.configure(confidence=0.9, **hook)
    assert "version 1, which has been superseded" in problems("settings.logged")[0]
    assert problems("hook.filter")  # though it matches the file's own confidence
    deployment.configure(confidence=[0.9, 0.99], **hook)
    assert "changes confidence for all workers" in problems("settings.logged")[0]
    assert problems("hook.filter") == []
    assert "only a worker with the forec" in problems("settings.logged", "--role", "notifier")[0]


def test_the_feeds_role_needs_a_feed(doctor):
    assert errors(doctor("--role", "feeds")) == ["feed.topic"]
