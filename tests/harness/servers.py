"""Real servers on loopback: the embedded pair, or Apache Kafka with redis-server."""

import asyncio
import itertools
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pytest

from varstream.runtime.embedded.servers import embedded_servers
from varstream.settings.addresses import Address
from varstream.settings.service import Settings

JARS = Path(__file__).parents[2] / ".kafka"

_PROCESS = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_PORTS = itertools.count(int(os.environ.get("FIRST_TEST_PORT", 20_000)) + 1000 * _PROCESS)

_KAFKA = """
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@{controller}
listeners=PLAINTEXT://{broker},CONTROLLER://{controller}{more}
controller.listener.names=CONTROLLER
log.dirs={directory}/logs
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
"""

QUICK_RECOVERY = """
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
log.segment.delete.delay.ms=0
"""
"""A killed broker stays the leader, and cannot register again, until its session ends."""


class Addresses(NamedTuple):
    kafka: str
    redis: str


def free_addresses(count):
    """Each test process takes ports from a range of its own, below those that the system gives."""
    found = []
    while len(found) < count:
        with suppress(OSError), socket.create_server(("127.0.0.1", next(_PORTS))) as server:
            found.append(str(Address(*server.getsockname())))
    return found


def wait_for(condition, what, seconds=90):
    """Return the condition's first true value."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def is_listening(address):
    with suppress(OSError), socket.create_connection(Address.parse(address), timeout=1):
        return True
    return False


@contextmanager
def embedded(directory, addresses=None):
    kafka, redis = addresses or free_addresses(2)
    settings = Settings.model_construct(kafka=kafka, redis=f"redis://{redis}", data_dir=directory)
    servers = embedded_servers(settings)
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as loop:
        loop.run(servers.__aenter__())
        try:
            yield Addresses(settings.kafka, settings.redis)
        finally:
            loop.run(servers.__aexit__(None, None, None))


class Server:
    """A process that listens at `address`, and can be killed and started again."""

    def __init__(self, command, address, directory):
        self.command, self.address, self.directory = command, address, directory
        self._output = directory / "output.log"

    def start(self):
        with self._output.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, cwd=self.directory, stdout=log, stderr=log
            )
        try:
            wait_for(lambda: self.process.poll() is not None or self._answers(), self.command[0])
            assert self.process.poll() is None, self._output.read_text()
        except BaseException:
            self.kill()
            raise
        return self

    def _answers(self):
        return is_listening(self.address)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


def redis_server(directory, *settings, port="port"):
    """`settings` are lines of its configuration file."""
    assert shutil.which("redis-server"), "this needs redis-server"
    (address,) = free_addresses(1)
    directory = directory / f"redis-{Address.parse(address).port}"
    directory.mkdir()
    sentinel = ["--sentinel"] * any(line.startswith("sentinel") for line in settings)
    lines = ["bind 127.0.0.1", "port 0", f"{port} {Address.parse(address).port}", 'save ""']
    (directory / "redis.conf").write_text("\n".join([*lines, *settings, ""]))
    return Server(["redis-server", str(directory / "redis.conf"), *sentinel], address, directory)


_QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")


def kafka_server(directory, settings="", listeners=(), users=(), jvm=_QUICK_START):
    """`listeners` come after the plain one at the server's address; `users` are for SCRAM."""
    broker, controller = free_addresses(2)
    more = "".join(f",{listener}" for listener in listeners)
    text = _KAFKA.format(broker=broker, controller=controller, directory=directory, more=more)
    return kafka_node(directory, broker, text + settings, users, jvm)


def kafka_node(directory, address, settings, users=(), jvm=_QUICK_START):
    """Format the storage of a broker that has these settings."""
    if not (any(JARS.glob("kafka_*.jar")) and shutil.which("java")):
        pytest.fail("this needs Java 17 and the jars that `make test-kafka` fetches")
    properties = directory / "kafka.properties"
    properties.write_text(settings)
    java = ["java", "-Xmx1g", *jvm, "-cp", f"{JARS}/*"]
    storage = [
        "kafka.tools.StorageTool",
        "format",
        "-t",
        "varstreamTestCluster0A",
        "-c",
        properties,
    ]
    storage += [part for user in users for part in ("--add-scram", user)]
    formatted = subprocess.run([*java, *storage], capture_output=True, text=True)
    assert formatted.returncode == 0, formatted.stderr
    return Server([*java, "kafka.Kafka", properties], address, directory)


@contextmanager
def apache(directory):
    with kafka_server(directory) as kafka, redis_server(directory) as redis:
        yield Addresses(kafka.address, f"redis://{redis.address}")
