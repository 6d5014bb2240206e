"""varstream and its peers as running processes, each with topics and a market of its own.

A contestant lives through all its runs, so that no run pays for a start or a group join. For a run
it is suspended, the backlog is loaded, and the clock runs from its waking until the broker has its
last message. The observer only asks for end offsets, and seldom until the end is near.

All have eight partitions, wait for acks=all and compress nothing.
"""

import re
import signal
import subprocess
import sys
import time
import uuid
from collections import Counter
from contextlib import ExitStack, contextmanager

import orjson
import redis

from tests.benchmarks.bench import ROOT
from tests.benchmarks.checks import require
from tests.benchmarks.market import Market
from tests.benchmarks.peers import job
from tests.benchmarks.topics import PARTITIONS, Topics
from tests.harness.deployment import COMMAND, Deployment
from varstream.runtime.redis.stored_offset import StoredOffset
from varstream.runtime.roles import STAGES
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of

QUIX_PYTHON = ROOT / "build" / "quix" / "bin" / "python"

FIXED_MODELS = {
    "models": ["ewma-normal", "garch-normal"],
    "parameters.garch-normal.omega": job.OMEGA,
    "parameters.garch-normal.alpha": job.ALPHA,
    "parameters.garch-normal.beta": job.BETA,
}
"""The settings under which varstream does the peers' job."""

# The product's defaults, where the harness has others.
_DEFAULTS = {
    "partitions": PARTITIONS,
    "session_timeout": 30,
    "calibration.first": 250,
    "calibration.window": 2500,
}
_STALLED = 180  # seconds without progress; enough for a first compile


class Contestant(ExitStack):
    def __init__(self, bench, prefix, instruments, partitions=PARTITIONS):
        super().__init__()
        self.market = Market(instruments)
        self.topics = Topics(bench.addresses.kafka, prefix, partitions)
        self.redis = self.enter_context(redis.Redis.from_url(bench.addresses.redis))
        self.processes = {}
        """Each with its log file."""
        self.callback(self._end, prefix)

    def closes_a_second(self, days, topic="forecasts"):
        """Work off a backlog of the market's next days, until `topic` has a message for each."""
        before = self.topics.count(topic)
        count = self.preload(self.market.closes(days))
        began = time.perf_counter()
        self.await_messages(topic, before + count)
        return count / (time.perf_counter() - began)

    def preload(self, records):
        with self._suspended():
            return self.topics.load(records)

    def await_messages(self, topic, count):
        self.wait(lambda: count - self.topics.count(topic))
        require(self.topics.count(topic) == count, f"{topic} has too many messages")

    def wait(self, remaining):
        """Wait until no work remains, looking again after a third of the time that it may need."""
        began = moved = time.monotonic()
        first = last = left = remaining()
        while left > 0:
            now = time.monotonic()
            if left != last:
                last, moved = left, now
            for process, log in self.processes.items():
                if process.poll() is not None or now - moved > _STALLED:
                    raise RuntimeError(f"{process.args} ended or stalled:\n{log.read_text()}")
            needed = (now - began) * left / (first - left) if left < first else 0
            time.sleep(min(max(min(needed, now - began) / 3, 0.005), 0.25))
            left = remaining()

    def forecasts(self, day):
        """Return the messages of one day, counted from zero, if every day had all instruments."""
        widths = [end // self.market.days for end in self.topics.ends("forecasts")]
        starts, ends = ([width * days for width in widths] for days in (day, day + 1))
        records = self.topics.read("forecasts", starts, ends)
        return {record.key().decode(): orjson.loads(record.value()) for record in records}

    def newest(self, topic):
        """Return the last day's messages."""
        ends, owners = (
            self.topics.ends(topic),
            Counter(partition_of(name.encode(), PARTITIONS) for name in self.market.names),
        )
        records = self.topics.read(
            topic, [end - owners[index] for index, end in enumerate(ends)], ends
        )
        return {record.key().decode(): orjson.loads(record.value()) for record in records}

    @contextmanager
    def _suspended(self):
        for process in self.processes:
            process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in self.processes:
                process.send_signal(signal.SIGCONT)

    def _end(self, prefix):
        for process in self.processes:
            process.kill()
            process.wait()
        self.topics.delete()
        for key in self.redis.scan_iter(f"{prefix}:*", count=1000):
            self.redis.delete(key)


class Peer(Contestant):
    """A module of `peers`."""

    def __init__(self, bench, module, instruments, *more_topics):
        python = QUIX_PYTHON if module == "quix" else sys.executable
        if module == "quix" and not QUIX_PYTHON.exists():
            sys.exit("Quix Streams has an environment of its own, which `make bench` makes")
        prefix, folder = f"{module}-{uuid.uuid4().hex[:8]}", bench.folder()
        super().__init__(bench, prefix, instruments)
        self.topics.create("returns", "forecasts", *more_topics)
        command = [python, "-m", f"tests.benchmarks.peers.{module}"]
        with (log := folder / "output.log").open("wb") as output:
            arguments = [*bench.addresses, prefix, folder, *more_topics]
            process = subprocess.Popen(command + arguments, cwd=ROOT, stdout=output, stderr=output)
        self.processes[process] = log


class Service(Contestant):
    """`varstream serve`, with the default settings but for those given."""

    def __init__(self, bench, instruments, settings=(), roles=(Role.FORECASTER,), command=COMMAND):
        self._command = command
        settings = _DEFAULTS | dict(settings)
        self._deployment = Deployment(bench.addresses, bench.folder(), **settings)
        self.prefix, self._roles = self._deployment.prefix, roles
        super().__init__(bench, self.prefix, instruments, settings["partitions"])
        self._deployment.create_topics()
        self.worker = self.serve()

    def serve(self):
        """Start one more worker."""
        chosen = () if set(self._roles) == set(STAGES) else self._roles
        worker = self._deployment.serve(
            *(f"--role={role}" for role in chosen), command=self._command
        )
        self.processes[worker.process] = worker.log_file
        return worker

    def stop(self, worker):
        worker.stop()
        del self.processes[worker.process]

    @staticmethod
    def partitions_of(worker):
        """Return those that a forecaster last logged as its own. Its metrics tell them later."""
        lines = re.findall(r"msg=assigned role=forecaster partitions=([\d,]*)", worker.log)
        return re.findall(r"\d+", lines[-1]) if lines else []

    def applied_a_second(self, records):
        """Work off a backlog whose messages cannot be counted beforehand, in every role."""
        count = self.preload(records)
        began = time.perf_counter()
        self.catch_up()
        return count / (time.perf_counter() - began)

    def catch_up(self):
        """Wait until each role's offsets in Redis, which follow its messages, are at the end."""
        while any(map(self._lag, self._roles)):
            for role in self._roles:
                self.wait(lambda role=role: self._lag(role))

    def _lag(self, role):
        keys = [f"{self.prefix}:{{{role}:{index}}}:position" for index in self.topics.partitions]
        applied = sum(StoredOffset.decode(each).offset for each in self.redis.mget(keys) if each)
        return self.topics.count(STAGES[role].source) - applied
