"""The commands of Kafka's own tools that mend a problem, quoted for a POSIX shell."""

import shlex
from collections.abc import Iterable, Mapping

from varstream.messages.topics import Topic
from varstream.runtime.kafka.acls import Operation
from varstream.settings.service import Settings

DEFAULT_MESSAGE_BYTES = 1_048_588
"""Kafka's default for max.message.bytes."""

_FRAMING_BYTES = 1024  # more than a batch adds to its only record


class KafkaCommands:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def alter(self, topic: Topic, config: Mapping[str, object]) -> str:
        changes = ",".join(f"{key}={value}" for key, value in config.items())
        entity = "--entity-type", "topics", "--entity-name", topic.under(self._settings.prefix)
        return self._command("kafka-configs.sh", "--alter", *entity, "--add-config", changes)

    def allow_size(self, topic: Topic, size: int) -> str:
        limit = max(size + _FRAMING_BYTES, DEFAULT_MESSAGE_BYTES)
        return self.alter(topic, {"max.message.bytes": limit})

    def create(self, topic: Topic, config: Mapping[str, str]) -> str:
        name, partitions = topic.under(self._settings.prefix), str(self._settings.partitions)
        flags = _repeated("--config", (f"{key}={value}" for key, value in config.items()))
        return self._command(
            "kafka-topics.sh", "--create", "--topic", name, "--partitions", partitions, *flags
        )

    def describe(self, topic: Topic) -> str:
        name = topic.under(self._settings.prefix)
        return self._command("kafka-topics.sh", "--describe", "--topic", name)

    def allow_topics(self, operation: Operation, topics: Iterable[Topic | str]) -> str:
        prefix = self._settings.prefix
        names = (each.under(prefix) if isinstance(each, Topic) else each for each in topics)
        return self._allow(operation, *_repeated("--topic", names))

    def allow_groups(self, groups: Iterable[str]) -> str:
        return self._allow(Operation.READ, *_repeated("--group", groups))

    def _allow(self, operation: Operation, *resources: str) -> str:
        """Without a login, only the broker knows the name that it gives this client."""
        user = f"User:{self._settings.kafka_security.username or 'PRINCIPAL'}"
        grant = "--allow-principal", user, "--operation", str(operation)
        return self._command("kafka-acls.sh", "--add", *grant, *resources)

    def _command(self, tool: str, *arguments: str) -> str:
        security = self._settings.kafka_security
        login = ["--command-config", "admin.properties"] * bool(
            security.uses_tls or security.password
        )
        return shlex.join([tool, "--bootstrap-server", self._settings.kafka, *login, *arguments])


def _repeated(flag: str, values: Iterable[str]) -> list[str]:
    return [word for value in values for word in (flag, value)]
