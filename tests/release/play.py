"""Plays a scenario through the stages in memory.

As a script it reads a scenario from standard input and prints the result. The release runs it that
way, so it may import only what the release's harness also has.
"""

import base64
import json
import sys

from tests.harness.steps import Stream, configure
from varstream.messages.topics import Topic


def play(scenario):
    """Return what is stored after the batches `before`, and what each half publishes."""
    stream = Stream(**scenario["config"])
    before = send(stream, scenario["before"])
    stored = [
        [topic, table, {field: base64.b64encode(value).decode() for field, value in fields.items()}]
        for (topic, table), fields in stream.tables.items()
    ]
    return {"before": before, "stored": stored, "after": send(stream, scenario["after"])}


def send(stream, batches):
    """Return the messages by topic, what became of each batch, and the newest figures."""
    stream.topics.clear()
    outcomes = []
    for topic, records in batches:
        records = [configure(**each) if "issued" in each else each for each in records]
        stream.send(*records, topic=Topic(topic))
        outcomes.append(dict(+stream.drivers[Topic(topic)].output.outcomes))
    return {
        "messages": {topic: [*each] for topic, each in stream.topics.items() if each},
        "outcomes": outcomes,
        "latest": {"/".join(key): value for key, value in stream.latest().items()},
    }


if __name__ == "__main__":
    json.dump(play(json.load(sys.stdin)), sys.stdout)
