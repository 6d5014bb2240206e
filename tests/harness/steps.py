"""The stages, driven in memory."""

import json
from collections import defaultdict
from typing import NamedTuple

from tests.harness.histories import encode
from tests.harness.subscriber import numbers
from varstream.messages.topics import Topic
from varstream.offline.pipeline import Pipeline
from varstream.stages.by_role import STAGES
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.logged_config import KEY, LoggedConfig
from varstream.stages.core.partition import Partition
from varstream.stages.core.records import Outgoing
from varstream.stages.core.stage import Appended
from varstream.stages.latest import latest_message

NOW = 1_700_000_000_000  # 2023-11-14, in milliseconds


class Record(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int = NOW
    headers: tuple = ()


def outgoing(messages):
    return [Outgoing(*encode(message)) for message in messages]


def run(messages, books=(), **config):
    """Return what the whole pipeline publishes for these closes, parsed, by topic."""
    topics = defaultdict(list)
    pipeline = Pipeline(RiskConfig(**config), "test", NOW)
    for topic, batch in pipeline.run(outgoing(messages), outgoing(books)):
        topics[topic] += [json.loads(message.value) for message in batch]
    return topics


def save(stage, tables):
    """Apply a stage's changes to `tables`, and return them."""
    changes = stage.take_changes()
    write(changes, tables)
    return changes


def write(changes, tables):
    """Do to `tables` what a commit does to Redis."""
    for name, writes in changes.items():
        table = tables.setdefault(name, {})
        for field, value in writes.items():
            if value is None:
                table.pop(field, None)
            else:
                table[field] = table[field] + value if isinstance(value, Appended) else value


class Driver:
    """One stage, which can be restarted from what it has stored."""

    def __init__(self, stage, **config):
        self._stage, self.offset, self.tables = stage, 0, {}
        self.restart(**config)

    def restart(self, **config):
        self.partition = Partition(self._stage(RiskConfig(**config), self.tables), "test")

    def send(self, *messages, timestamp=NOW):
        """Step through messages or raw values; return the parsed output by topic."""
        values = [json.dumps(m).encode() if isinstance(m, dict) else m for m in messages]
        records = [
            Record(self.offset + index, _key(value), value, timestamp)
            for index, value in enumerate(values)
        ]
        self.offset += len(records)
        self.output = self.partition.step(records)
        assert self.output.outcomes.total() == len(records)
        self.changes = save(self.partition.stage, self.tables)
        topics = defaultdict(list)
        for topic, batch in self.output.messages.items():
            topics[topic] = [json.loads(message.value) for message in batch]
        return topics


def _key(value):
    return KEY + b"0" if value and value.startswith(b'{"issued"') else None


def configure(issued=1, version=0, **config):
    """Return the record that a worker with this configuration would write."""
    return LoggedConfig(RiskConfig(**config), issued, version).encode()


class Stream:
    """All the stages, each with a driver. `topics` gathers what they publish."""

    def __init__(self, **config):
        self.drivers = {stage.source: Driver(stage, **config) for stage in STAGES.values()}
        self.topics, self._config = defaultdict(list), config

    def send(self, *messages, topic=Topic.RETURNS, **options):
        """Return what this one batch gives."""
        published = self.drivers[topic].send(*messages, **options)
        for target, batch in published.items():
            self.topics[target] += batch
        for target, batch in list(published.items()):
            if target in self.drivers:
                for later, more in self.send(*batch, topic=target).items():
                    published[later] += more
        return published

    def send_in_pieces(self, messages, rng, most):
        """Cut into random batches, restart between some, and end as the end of a file does."""
        while messages:
            size = rng.randint(1, most)
            self.send(*messages[:size])
            messages = messages[size:]
            if rng.random() < 0.5:
                self.restart()
        return self.finish()

    def finish(self):
        records = self.drivers[Topic.UNIVERSES].partition.stage.closing_records()
        self.send(*(record.value for record in records), topic=Topic.UNIVERSES)
        return self.topics

    def restart(self):
        for driver in self.drivers.values():
            driver.restart(**self._config)

    @property
    def outcomes(self):
        """Of the last batch of returns."""
        return self.drivers[Topic.RETURNS].output.outcomes

    @property
    def tables(self):
        """What Redis would hold, which has no empty hashes."""
        return {
            (topic, name): table
            for topic, driver in self.drivers.items()
            for name, table in driver.tables.items()
            if table
        }

    def latest(self):
        """Return the numbers that `status`, the metrics and the API would show."""
        return {
            (topic, key): numbers(json.loads(latest_message(value)))
            for (topic, name), table in self.tables.items()
            for key, value in table.items()
            if name == "latest"
        }


def row(forecast, model="ewma-normal", confidence=0.99, horizon=1):
    (found,) = (
        each
        for each in forecast.get("risk") or forecast["results"]
        if (each["model"], each["confidence"], each.get("horizon", 1))
        == (model, confidence, horizon)
    )
    return found
