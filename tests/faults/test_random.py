"""Seeded faults of every kind, at random moments. `FAULTS` and `SEED` choose how many and which."""

import os
import random
import signal
import time
from collections import Counter
from contextlib import closing

import pytest
from redis import Redis

from tests.faults.proxy import LossyProxy
from tests.harness.servers import redis_server, wait_for
from varstream.runtime.roles import STAGES
from varstream.settings.addresses import Address

FAULTS, SEED = int(os.environ.get("FAULTS", 0)), int(os.environ.get("SEED", 0))
_IN_A_ROUND = 20


class Mayhem:
    """Two workers that share out the roles in turn, so that every role is hit."""

    def __init__(self, trial, kafka, redis, proxy, rng, stack):
        self.trial, self.kafka, self.redis, self.proxy, self.rng = trial, kafka, redis, proxy, rng
        self.stack = stack
        self.workers = [trial.serve(), trial.serve()]

    def _replace(self, number):
        index = self.rng.randrange(2)
        status = self.workers[index].stop(number)
        assert status == (0 if number == signal.SIGTERM else -number)
        self.workers[index] = self.trial.serve()

    def kill(self):
        self._replace(signal.SIGKILL)

    def stop(self):
        self._replace(signal.SIGTERM)

    def freeze(self):
        frozen, other = self.rng.sample(self.workers, 2)
        frozen.process.send_signal(signal.SIGSTOP)
        everything = len(STAGES) * self.trial.settings.partitions
        other.wait_for(
            lambda: len(other.samples("varstream_consumer_lag_records")) == everything, "a takeover"
        )
        frozen.process.send_signal(signal.SIGCONT)

    def lose_replies(self):
        self.proxy.to_lose += 5

    def restart_redis(self):
        self.redis.kill()
        self.redis.start()

    def fill_redis(self):
        with Redis.from_url(f"redis://{self.redis.address}") as redis:
            redis.config_set("maxmemory", 1)
            time.sleep(self.rng.random())
            redis.config_set("maxmemory", 0)

    def empty_redis(self):
        with Redis.from_url(f"redis://{self.redis.address}") as redis:
            redis.flushall()

    def fail_over_redis(self):
        """A replica takes over behind the proxy's address, without the newest writes."""
        server = redis_server(self.trial.directory, "appendonly yes")
        old, self.redis = self.redis, self.stack.enter_context(server)
        with (
            Redis.from_url(f"redis://{old.address}") as primary,
            Redis.from_url(f"redis://{server.address}") as replica,
        ):
            primary.config_set("repl-diskless-sync-delay", 0)
            replica.replicaof(*Address.parse(old.address))
            wait_for(lambda: replica.info()["master_link_status"] == "up", "the replica")
            replica.replicaof("NO", "ONE")
            time.sleep(0.3 * self.rng.random())
            self.proxy.target = server.address
            primary.replicaof(*Address.parse(server.address))

    def restart_kafka(self):
        self.kafka.kill()
        self.kafka.start()


WEIGHTS = {
    Mayhem.kill: 8,
    Mayhem.stop: 2,
    Mayhem.freeze: 2,
    Mayhem.lose_replies: 2,
    Mayhem.restart_redis: 2,
    Mayhem.fill_redis: 2,
    Mayhem.fail_over_redis: 2,
    Mayhem.empty_redis: 1,
    Mayhem.restart_kafka: 1,
}


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("seed", range(SEED, SEED + max(-(-FAULTS // _IN_A_ROUND), 1)))
def test_random_faults(new_trial, kafka, redis, stack, seed):
    rng, proxy = random.Random(seed), stack.enter_context(closing(LossyProxy(redis.address)))
    faults = (
        rng.choices([*WEIGHTS], [*WEIGHTS.values()], k=_IN_A_ROUND) if FAULTS else [Mayhem.kill] * 3
    )
    # Half of the faults wait for a session to end. Every other round has deadlines.
    settings = {"session_timeout": 2} | ({"deadline.quiet": 0.2} if seed % 2 else {})
    days = 100 + 5 * len(faults)
    trial = new_trial(f"redis://{proxy.address}", seed=seed, days=days, **settings)
    mayhem = Mayhem(trial, kafka, redis, proxy, rng, stack)
    for count, fault in enumerate(faults, start=1):
        for worker in mayhem.workers:
            worker.ready()
        trial.feed(count / len(faults))
        time.sleep(0.3 * rng.random())  # the random moment, while that is being worked off
        fault(mayhem)
    trial.judge()
    assert (
        proxy.lost >= min(proxy.to_lose, 1) or faults.index(Mayhem.lose_replies) == len(faults) - 1
    )
    assert all(worker.process.poll() is None for worker in mayhem.workers)
    print(dict(Counter(fault.__name__ for fault in faults)))
    trial.close()
    trial.delete_topics()  # or each restart of Kafka would recover all earlier rounds' logs
