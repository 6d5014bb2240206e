"""varstream as a user runs it: commands and `serve` processes, under a prefix of its own."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from collections import defaultdict

from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from prometheus_client.parser import text_string_to_metric_families

from tests.harness.histories import write_long_csv
from tests.harness.servers import free_addresses, wait_for
from varstream.messages.topics import Topic
from varstream.runtime.connections import connect
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.reader import tail_topic
from varstream.runtime.monitoring.lag import catch_up
from varstream.runtime.retry import retry_until_available
from varstream.settings.service import load_settings
from varstream.stages.core.roles import Role

COMMAND = [sys.executable, "-m", "varstream"]
OUTPUTS = (Topic.FORECASTS, Topic.BACKTESTS, Topic.COVARIANCE, Topic.ALERTS)

_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def flattened(table, path=""):
    """Return nested settings under the dotted keys that `Deployment.configure` takes."""
    found = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        found |= flattened(value, f"{path}{key}.") if is_table else {path + key: value}
    return found


class Worker:
    def __init__(self, command, arguments, environment, directory, popen=subprocess.Popen):
        (self.address,) = free_addresses(1)
        self.log_file = directory / f"serve-{uuid.uuid4().hex[:6]}.log"
        with self.log_file.open("wb") as log:
            self.process = popen(
                [*command, "serve", "--http", self.address, *arguments],
                env=environment,
                cwd=directory,
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return self.log_file.read_text()

    def get(self, path, **headers):
        """Return the status and the text; the status is 0 while nothing listens."""
        request = urllib.request.Request(f"http://{self.address}{path}", headers=headers)
        try:
            with _HTTP.open(request, timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, name, **labels):
        """Return the sum of the samples that have these labels."""
        return sum(sample.value for sample in self.samples(name, **labels))

    def samples(self, name, **labels):
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def wait_for(self, condition, what):
        def check():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_for(check, what)

    def ready(self):
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "/readyz")
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)


class Deployment:
    popen = subprocess.Popen
    """What starts a worker."""

    def __init__(self, addresses, directory, **settings):
        """`settings` hold through every `configure`."""
        self.directory = directory
        self.prefix = f"test-{uuid.uuid4().hex[:8]}"
        self.config = directory / "varstream.toml"
        self.workers = []
        self._base = {
            **addresses._asdict(),
            "prefix": self.prefix,
            "partitions": 4,
            "session_timeout": 6,
            **settings,
        }
        self.configure()

    def configure(self, members=(), **settings):
        """Write the configuration, with fits early enough for short histories."""
        settings = {"calibration.first": 60, "calibration.window": 100, **self._base, **settings}
        if members:
            settings["universes.all.instruments"] = list(members)
        lines = [
            f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()
        ]
        self.config.write_text("\n".join(lines), encoding="utf-8")
        self.settings = load_settings(self.config)

    @property
    def environment(self):
        return {**os.environ, "VARSTREAM_CONFIG": str(self.config)}

    def close(self):
        for worker in self.workers:
            worker.process.kill()
            worker.process.wait()
            print(worker.log, file=sys.stderr)

    def serve(self, *arguments, command=COMMAND):
        self.workers.append(
            Worker(command, arguments, self.environment, self.directory, self.popen)
        )
        return self.workers[-1]

    def run(self, *arguments, status=0):
        result = subprocess.run(
            [*COMMAND, *map(str, arguments)],
            env=self.environment,
            cwd=self.directory,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        return result

    def publish(self, messages):
        path = write_long_csv(self.directory / "published.csv", messages)
        return self.run("publish", path, "--no-wait")

    def call(self, work):
        """Run `work(servers)` on connections of the test's own. This creates the topics."""

        async def main():
            async with asyncio.timeout(120), connect(self.settings) as servers:
                return await work(servers)

        return asyncio.run(main())

    def create_topics(self):
        return self.call(lambda servers: servers.admin.topics())

    def catch_up(self, roles=tuple(Role)):
        self.call(lambda servers: retry_until_available(lambda: catch_up(servers, list(roles))))

    def send(self, topic, records, **options):
        """Send keys and values with a plain aiokafka producer."""

        async def main():
            async with AIOKafkaProducer(**client_options(self.settings)) as producer:
                name = topic.under(self.prefix)
                sent = [await producer.send(name, value, key, **options) for key, value in records]
                return await asyncio.gather(*sent)

        self.create_topics()
        return asyncio.run(main())

    def administer(self, work, topic=Topic.RETURNS):
        """Run `work(admin, the topic's name)`."""

        async def main():
            admin = AIOKafkaAdminClient(**client_options(self.settings))
            await admin.start()
            try:
                return await work(admin, topic.under(self.prefix))
            finally:
                await admin.close()

        return asyncio.run(main())

    def records(self, topic):
        async def main():
            batches = tail_topic(self.settings, topic, None, follow=False)
            return [record async for batch in batches for record in batch]

        return asyncio.run(main())

    def messages(self, topic):
        return [json.loads(record.value) for record in self.records(topic)]

    def assert_equals_backtest(self, messages, repeats=False, dead_letters=0):
        """The topics hold what `backtest --out` writes: byte for byte, and in each key's order."""
        out = self.directory / "out"
        self.run("backtest", write_long_csv(self.directory / "all.csv", messages), "--out", out)
        for topic in OUTPUTS:
            streamed = [record.value for record in self.records(topic)]
            expected = (out / f"{topic}.jsonl").read_bytes().splitlines()
            assert expected, f"the history gives nothing on {topic}"
            assert _by_key(dict.fromkeys(streamed) if repeats else streamed) == _by_key(expected)
        assert len(self.records(Topic.DEAD_LETTERS)) == dead_letters


def _by_key(values):
    groups = defaultdict(list)
    for value in values:
        message = json.loads(value)
        # The forecaster's alerts and the backtester's are in no order with each other.
        sender = "zone" in message
        groups[message.get("instrument") or message["universe"], sender].append(value)
    return groups
