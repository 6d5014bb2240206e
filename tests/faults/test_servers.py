"""Servers that restart, fill up, lose replies or go back in time."""

import asyncio
import signal
import subprocess
from contextlib import closing

import pytest
from redis import Redis

from tests.faults.proxy import LossyProxy
from tests.harness.deployment import Deployment
from tests.harness.servers import Addresses, redis_server
from varstream.messages.topics import Topic
from varstream.runtime.kafka.reader import tail_topic


def client(stack, server):
    return stack.enter_context(Redis.from_url(f"redis://{server.address}"))


def test_a_worker_waits_for_kafka_and_outlives_its_restart(trial, kafka):
    running = trial.serve().ready()
    trial.busy(running, 0.5)
    kafka.kill()
    try:
        early = trial.serve()
        for worker in (running, early):
            worker.wait_for(
                lambda w=worker: f"waiting: Kafka at {kafka.address}" in w.log, "a word"
            )
            worker.wait_for(lambda w=worker: w.get("/readyz")[0] == 503, "/readyz to fail")
            assert worker.get("/healthz")[0] == 200
    finally:
        kafka.start()
    early.ready()
    running.ready()
    trial.judge()
    assert running.process.poll() is None


@pytest.mark.extended
def test_a_read_that_loses_kafka_says_so_and_goes_on(kafka, redis, stack, tmp_path, caplog):
    deployment = Deployment(Addresses(kafka.address, f"redis://{redis.address}"), tmp_path)
    stack.enter_context(closing(deployment))
    deployment.create_topics()
    values = [b"%1000d" % number for number in range(20_000)]  # more than a consumer fetches ahead
    deployment.send(Topic.ALERTS, [(b"A", value) for value in values])
    warning = f"waiting: Kafka at {kafka.address} has stopped sending"

    async def read_through_an_outage():
        read, was_killed = [], False
        async for records in tail_topic(deployment.settings, Topic.ALERTS, None, follow=False):
            read += (record.value for record in records)
            if read and not was_killed:
                kafka.kill()
                was_killed = True
            elif warning in caplog.text and kafka.process.poll() is not None:
                await asyncio.to_thread(kafka.start)
        return read

    assert asyncio.run(read_through_an_outage()) == values
    assert caplog.text.count(warning) == 1


def test_a_stop_takes_under_ten_seconds_while_both_servers_hang(trial, kafka, redis):
    trial.popen = subprocess.Popen  # a forked worker skips part of Python's own exit
    worker = trial.serve().ready()
    trial.busy(worker, 0.5)
    try:
        for server in (kafka, redis):
            server.process.send_signal(signal.SIGSTOP)
        worker.process.terminate()
        assert worker.process.wait(10) == 0
    finally:
        for server in (kafka, redis):
            server.process.send_signal(signal.SIGCONT)
    trial.serve()
    trial.judge()


def test_redis_is_killed_and_restarted(trial, redis):
    worker = trial.serve().ready()
    trial.busy(worker, 0.5)
    redis.kill()
    trial.feed(0.7)
    worker.wait_for(lambda: f"waiting: Redis at {redis.address}" in worker.log, "a word")
    redis.start()
    trial.judge()


def test_replies_are_lost_after_their_writes_were_applied(new_trial, redis, stack):
    proxy = stack.enter_context(closing(LossyProxy(redis.address)))
    trial = new_trial(f"redis://{proxy.address}")
    worker = trial.serve().ready()
    for share in (0.3, 0.6, 0.9):
        proxy.to_lose += 8
        trial.feed(share)
        worker.wait_for(lambda: proxy.lost >= proxy.to_lose, "replies to be lost")
    trial.judge()


def test_redis_runs_out_of_memory(trial, redis, stack):
    worker, admin = trial.serve().ready(), client(stack, redis)
    trial.busy(worker, 0.4)
    admin.config_set("maxmemory", 1)
    trial.feed(0.8)
    worker.wait_for(lambda: "is out of memory; raise its maxmemory" in worker.log, "a word")
    admin.config_set("maxmemory", 0)
    trial.judge()


def test_redis_is_restored_from_an_older_snapshot(new_trial, stack, tmp_path):
    redis = stack.enter_context(redis_server(tmp_path))
    trial = new_trial(f"redis://{redis.address}")
    worker = trial.serve().ready()
    trial.busy(worker, 0.4)
    client(stack, redis).save()
    trial.feed(0.9)
    trial.catch_up()
    redis.kill()
    redis.start()
    trial.judge()
    assert worker.metric("varstream_records_total", role="backtester", outcome="duplicate") > 100


def test_redis_is_emptied_while_idle_and_while_busy(trial, redis, stack):
    worker, admin = trial.serve().ready(), client(stack, redis)
    trial.feed(0.4)
    trial.catch_up()
    admin.flushall()
    trial.busy(worker, 0.8)
    admin.flushall()
    trial.judge()
