"""Which risk settings are in force, with real workers that disagree."""

import asyncio
import json
import tomllib

import pytest
from aiokafka.admin.records_to_delete import RecordsToDelete
from aiokafka.structs import TopicPartition
from redis import Redis

from tests.harness.contract import check_message
from tests.harness.histories import book, closes, day, encode, market
from tests.harness.subscriber import once
from tests.integration.test_portfolio_service import what_if
from tests.release.install import release_command, release_folder
from varstream.messages.topics import Topic
from varstream.runtime.configuration.log import ConfigLog
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of

NAMES = ["A", "B", "C", "D"]
NOT_IN_FORCE = "this worker's risk settings are not in force"


@pytest.fixture
def config(deployment, varstream):
    """Run `varstream config` on the deployment's file, in this process."""

    def run(*arguments):
        status, out, _ = varstream("config", *arguments, "--config", deployment.config)
        if status:
            return status
        return json.loads(out) if "--json" in arguments else out

    return run


def edit(deployment, confidence, **more):
    usual = {"models": "ewma-normal", "horizon": 1, "deadline.quiet": 1e6}
    deployment.configure(confidence=confidence, **usual | more)


def keep_only_addresses_and_hooks(deployment):
    lines = deployment.config.read_text().splitlines()
    kept = ("kafka", "redis", "prefix", "partitions", "session_timeout", "hooks")
    deployment.config.write_text("\n".join(line for line in lines if line.startswith(kept)))


def forecaster(deployment, *flags, **options):
    return deployment.serve("--role", "forecaster", *flags, **options).ready()


def confidences_of_the_next_close(deployment):
    """Send a close of each instrument, and return the confidences in their forecasts."""
    days = len({each["date"] for each in deployment.messages(Topic.RETURNS) if "date" in each})
    sent = [each for name in NAMES for each in closes([0.01], name, first=days)]
    deployment.send(Topic.RETURNS, map(encode, sent))
    deployment.catch_up([Role.FORECASTER])
    forecasts = [m for m in deployment.messages(Topic.FORECASTS) if m["as_of"] == day(days)]
    assert {each["instrument"] for each in forecasts} == set(NAMES)
    return {row["confidence"] for each in forecasts for row in each["risk"]}


def write_to_returns(deployment, **record):
    keys = (b"varstream:configuration:%d" % number for number in range(50))
    one_each = {partition_of(key, 4): key for key in keys}.values()
    deployment.send(Topic.RETURNS, [(key, json.dumps(record).encode()) for key in one_each])


def empty_redis(deployment):
    with Redis.from_url(deployment.settings.redis) as redis:
        redis.delete(*redis.keys(f"{deployment.prefix}:*"))


def test_show_diff_and_apply_need_no_worker(deployment, config):
    assert "has no topic" in config("show")
    members = ["A.L", 'say "so"', "é", *"BCDEFG"]
    first = {"members": members, "portfolios.desk.limit": 5, 'instruments."A.L".multiplier': 0.01}
    first |= {"scenarios.s.period": "2008-09-12/2008-10-10", "instruments.B.day_ends": "17:00"}
    edit(deployment, 0.9, **first)
    assert "Applied version 1" in config("apply")
    assert "already in force, as version 1" in config("apply")
    edit(deployment, 0.95, members=[*members[1:], "H"], **{"portfolios.desk.limit": 7})
    lines = config("diff").splitlines()
    assert "  ~ confidence: [0.9] -> [0.95]" in lines
    assert '  ~ universes.all.instruments: adds ["H"], removes ["A.L"]' in lines
    assert "  ~ portfolios.desk.limit: 5.0 -> 7.0" in lines
    assert "version 1 is in force now" in config("apply", "--if-version", 2)
    assert config("apply", "--if-version", 1).splitlines()[1:] == lines[1:]
    assert config("diff", "--json") == {"in_force": 2, "same_as": None, "changes": []}
    assert tomllib.loads(config("show"))["confidence"] == [0.95]

    # What `show` prints has no addresses, so they come from --config.
    earlier = deployment.directory / "earlier.toml"
    earlier.write_text(config("show", "--version", 1), encoding="utf-8")
    assert "goes back to version 1" in config("diff", earlier)
    assert config("apply", earlier, "--json")["version"] == 3
    shown = config("show", "--json")
    assert shown["settings"] == config("show", "--version", 1, "--json")["settings"]
    assert shown["history"] == config("history", "--json")["history"]
    assert {"setting": "confidence", "old": [0.95], "new": [0.9]} in shown["history"][2]["changes"]
    assert config("history").count("with `varstream config apply`") == 3
    assert "there is no version 4" in config("show", "--version", 4)
    for topic in (Topic.ORIGINS, Topic.RETURNS, Topic.POSITIONS):
        for message in deployment.messages(topic):
            check_message(topic, message)

    keep_only_addresses_and_hooks(deployment)
    assert "no risk setting was given" in config("apply")
    edit(deployment, 0.9, **{"portfolios.desk.limit": 5})
    assert "needs a universe" in config("apply")
    assert config("show", "--json")["version"] == 3


def test_flags_and_variables_are_settings_too(deployment, config, monkeypatch):
    keep_only_addresses_and_hooks(deployment)
    assert config("apply", "--confidence", 0.9, "--json")["applied"]
    monkeypatch.setenv("VARSTREAM_CALIBRATION__EVERY", "10")
    assert [tuple(each.values()) for each in config("apply", "--json")["changes"]] == [
        ("confidence", [0.9], [0.99, 0.975]),
        ("calibration.every", 25, 10),
    ]


def test_of_two_applies_at_once_the_first_counts_and_the_other_is_told(deployment, config):
    edit(deployment, 0.9)
    config("apply")

    async def race(servers):
        logs = [ConfigLog(servers) for _ in range(4)]
        for each in logs:
            await each.load()
        proposals = [RiskConfig(horizon=[days]) for days in range(2, 6)]
        return await asyncio.gather(*map(ConfigLog.append, logs, proposals, ["serve"] * 4))

    won = deployment.call(race)
    assert won.count(True) == 1
    deployment.send(Topic.ORIGINS, [(b"history", b"?"), (b"history", None)])
    shown = config("show", "--json")
    assert (shown["version"], shown["settings"]["horizon"]) == (2, [2 + won.index(True)])


def test_publish_reads_a_file_by_the_logged_settings(deployment, config, varstream):
    edit(deployment, 0.9, **{"instruments.OIL.changes": "absolute"})
    config("apply")
    edit(deployment, 0.9)
    (deployment.directory / "oil.csv").write_text(f"date,OIL\n{day(0)},0.01\n{day(1)},-0.02\n")
    for _ in range(2):  # under its own settings, the negative price would seem to be missing
        status, _, notes = varstream(
            "publish", "oil.csv", "--no-wait", "--config", deployment.config
        )
        assert not status
        assert "using version 1 of the service's risk settings" in notes
    assert [each["price"] for each in deployment.messages(Topic.RETURNS)] == [0.01, -0.02]


@pytest.mark.long
def test_a_restart_applies_an_edited_file_but_not_an_old_one_or_none(deployment, config, receiver):
    edit(deployment, 0.9)
    first = forecaster(deployment)
    assert confidences_of_the_next_close(deployment) == {0.9}
    edit(deployment, 0.95)
    second = forecaster(deployment)
    assert confidences_of_the_next_close(deployment) == {0.95}
    first.wait_for(lambda: NOT_IN_FORCE in first.log, "the first worker's warning")
    assert (first.stop(), second.stop()) == (0, 0)

    edit(deployment, 0.9, **receiver.webhook("pager"))
    old = forecaster(deployment)
    assert "they are version 1, which has been superseded" in old.log
    assert "varstream config apply" in old.log
    keep_only_addresses_and_hooks(deployment)
    without = forecaster(deployment)
    assert confidences_of_the_next_close(deployment) == {0.95}
    assert '"using the logged risk settings" version=2' in without.log
    assert NOT_IN_FORCE not in without.log

    edit(deployment, 0.9)
    config("apply")
    assert confidences_of_the_next_close(deployment) == {0.9}
    history = config("history", "--json")["history"]
    assert [each["source"] for each in history] == ["serve", "serve", "config apply"]


@pytest.mark.long
def test_a_notifier_without_the_file_says_that_it_pages_nobody(deployment, config):
    edit(deployment, 0.9)
    config("apply")
    keep_only_addresses_and_hooks(deployment)
    assert "alerts page nobody" in deployment.serve("--role", "notifier").ready().log


@pytest.mark.long
def test_no_stray_record_and_no_author_that_dies_leaves_other_settings(deployment, config):
    edit(deployment, 0.9)
    worker = forecaster(deployment)
    assert confidences_of_the_next_close(deployment) == {0.9}
    stray = {"models": ["ewma-normal"], "confidence": [0.8]}
    write_to_returns(deployment, issued=2**53, settings=stray)
    write_to_returns(deployment, issued=1, version=2**53, settings=stray)
    assert confidences_of_the_next_close(deployment) == {0.9}

    def wait_until_written(version):
        def partitions():
            records = deployment.records(Topic.RETURNS)
            return {r.key for r in records if json.loads(r.value).get("version") == version}

        worker.wait_for(lambda: len(partitions()) == 4, f"version {version} in each partition")

    async def append_and_die(servers):
        await (log := ConfigLog(servers)).load()
        await log.append(RiskConfig(models=["ewma-normal"], confidence=[0.95]), "config apply")

    deployment.call(append_and_die)
    wait_until_written(2)
    assert confidences_of_the_next_close(deployment) == {0.95}

    write_to_returns(deployment, issued=1, version=40, settings=stray)  # another service's
    wait_until_written(41)
    assert confidences_of_the_next_close(deployment) == {0.95}
    edit(deployment, 0.97)
    assert config("apply", "--json")["version"] == 42
    assert confidences_of_the_next_close(deployment) == {0.97}


@pytest.mark.long
def test_books_and_what_if_follow_the_log_also_on_an_emptied_redis(deployment, config):
    def universes(**members):
        edit(deployment, 0.9, **{f"universes.{k}.instruments": v for k, v in members.items()})

    def relayed():
        events = deployment.messages(Topic.UNIVERSES)
        return [each for each in events if each["kind"] == "positions"]

    universes(one=["A"])
    workers = [deployment.serve("--role", "forecaster")]
    workers[0].wait_for(lambda: "using the logged" in workers[0].log, "the first version")
    universes(own=["C"])
    workers.append(deployment.serve("--role", "covariance").ready())
    assert "only a worker with the forecaster role applies its own" in workers[1].log
    books = [book({"A": 1e6}), book({"B": 1e6}, portfolio="new", universe="two")]
    deployment.send(Topic.POSITIONS, map(encode, books))
    universes(one=["A"], two=["B"])
    config("apply")
    deployment.send(Topic.POSITIONS, [encode(books[1])])
    deployment.send(Topic.RETURNS, map(encode, market("AB", 70)))
    deployment.catch_up([Role.FORECASTER, Role.POSITIONS, Role.COVARIANCE])
    before = relayed()
    assert sorted((e["portfolio"], e["universe"]) for e in before) == [
        ("desk", "one"),
        ("new", "two"),
    ]
    assert [each["key"] for each in deployment.messages(Topic.DEAD_LETTERS)] == ["new"]
    workers[1].wait_for(lambda: "version=2" in workers[1].log, "the second version")
    status, answer = what_if(workers[1], {"positions": {"B": 1.0}, "universe": "two"})
    assert (status, answer["universe"]) == (200, "two")

    history = config("history")
    assert [worker.stop() for worker in workers] == [0, 0]
    empty_redis(deployment)
    keep_only_addresses_and_hooks(deployment)
    deployment.serve("--role", "covariance")
    deployment.catch_up([Role.POSITIONS])
    assert sorted(relayed(), key=repr) == sorted(2 * before, key=repr)
    assert config("history") == history


@pytest.mark.extended
def test_workers_that_start_together_agree(deployment, config):
    keep_only_addresses_and_hooks(deployment)
    deployment.create_topics()
    levels = [0.9, 0.95, 0.9]
    workers = [
        deployment.serve("--role=forecaster", "--model=ewma-normal", f"--confidence={level}")
        for level in levels
    ]
    for worker in workers:
        worker.ready()
    shown = config("show", "--json")
    assert shown["version"] == 2
    assert confidences_of_the_next_close(deployment) == set(shown["settings"]["confidence"])


def test_an_entry_in_another_partition_does_not_come_before_the_history(deployment, config):
    edit(deployment, 0.9)
    config("apply")
    stray = {"issued": 1, "version": 7, "replaces": 0, "source": "serve", "settings": {}}
    for index in set(range(4)) - {partition_of(b"history", 4)}:
        deployment.send(Topic.ORIGINS, [(b"history", json.dumps(stray).encode())], partition=index)
    empty_redis(deployment)
    assert config("show", "--json")["settings"]["confidence"] == [0.9]


@pytest.mark.long
def test_a_running_worker_restores_the_history_that_retention_deletes(deployment, config, platform):
    def versions():
        entries = (each for each in deployment.records(Topic.ORIGINS) if each.key == b"history")
        return [json.loads(each.value)["version"] for each in entries]

    for level in (0.9, 0.95):
        edit(deployment, level)
        config("apply")
    worker, index = forecaster(deployment), partition_of(b"history", 4)
    deployment.administer(
        lambda admin, name: admin.delete_records({TopicPartition(name, index): RecordsToDelete(1)}),
        Topic.ORIGINS,
    )
    worker.wait_for(lambda: 1 in versions(), "the first version")
    assert versions() == [2, 1, 2]  # compaction would keep only the last


@pytest.mark.extended
def test_a_history_whose_topic_was_deleted_comes_back_from_redis(deployment, config, on_kafka):
    if not on_kafka:
        pytest.skip("needs Apache Kafka")
    for level in (0.9, 0.95):
        edit(deployment, level)
        config("apply")
    history, worker = config("history"), forecaster(deployment)
    deployment.administer(lambda admin, name: admin.delete_topics([name]), Topic.ORIGINS)
    worker.wait_for(lambda: Topic.ORIGINS in deployment.create_topics(), "the new topic")
    worker.wait_for(lambda: len(deployment.records(Topic.ORIGINS)) >= 2, "the history")
    assert worker.stop() == 0
    empty_redis(deployment)
    assert config("history") == history


@pytest.mark.extended
@pytest.mark.skipif(not release_folder(), reason="needs the git history")
@pytest.mark.parametrize("emptied", [False, True], ids=["stored", "emptied"])
def test_an_upgrade_recovers_the_history_and_gets_past_a_future_issued(deployment, config, emptied):
    def with_a_book(confidence):
        edit(deployment, confidence, members=NAMES, **{"portfolios.desk.limit": 5})

    for level in (0.9, 0.92):
        with_a_book(level)
        release = forecaster(deployment, command=release_command())
        assert confidences_of_the_next_close(deployment) == {level}
        release.stop()
    future = {
        "models": ["ewma-normal"],
        "confidence": [0.8],
        "universes": {"all": {"instruments": NAMES}},
    }
    write_to_returns(deployment, issued=2**53, settings=future)
    write_to_returns(
        deployment, issued=2**42, settings=deployment.settings.logged() | {"confidence": [0.95]}
    )
    release = forecaster(deployment, command=release_command())
    assert confidences_of_the_next_close(deployment) == {0.8}
    release.stop()
    before = once(deployment.messages(Topic.FORECASTS))
    if emptied:
        empty_redis(deployment)

    assert [each["source"] for each in config("history", "--json")["history"]] == ["recovered"] * 3
    old = deployment.serve().ready()
    assert "they are version 2, which has been superseded" in old.log
    deployment.catch_up()
    assert {m["id"] for m in deployment.messages(Topic.FORECASTS)} == {m["id"] for m in before}
    old.stop()
    with_a_book(0.95)  # the release passed this one over
    deployment.serve().ready()
    assert confidences_of_the_next_close(deployment) == {0.95}
    deployment.catch_up()
    with Redis.from_url(deployment.settings.redis) as redis:
        (key,) = redis.keys(f"{deployment.prefix}:{{covariance:*}}:terms")
        assert json.loads(redis.hget(key, "all"))["confidence"] == [0.95]
