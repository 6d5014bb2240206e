"""What a platform team does to Kafka, through librdkafka's admin client."""

import shlex

from confluent_kafka import KafkaException, admin

from tests.harness.servers import wait_for


class Platform:
    def __init__(self, address):
        self.client = admin.AdminClient({"bootstrap.servers": address})

    def create(self, name, config=(), partitions=1):
        topic = admin.NewTopic(name, partitions, config=_as_text(config))
        _finish(self.client.create_topics([topic]))
        self._wait_for(name, config)

    def alter(self, name, config):
        entries = [
            admin.ConfigEntry(key, value, incremental_operation=admin.AlterConfigOpType.SET)
            for key, value in _as_text(config).items()
        ]
        resource = admin.ConfigResource("topic", name, incremental_configs=entries)
        _finish(self.client.incremental_alter_configs([resource]))
        self._wait_for(name, config)

    def add_partitions(self, name, total):
        _finish(self.client.create_partitions([admin.NewPartitions(name, total)]))
        wait_for(lambda: len(self.topics()[name].partitions) == total, "the partitions")

    def topics(self):
        return self.client.list_topics(timeout=30).topics

    def allow(self, user, operation, kind, name, pattern="literal"):
        operation = operation.replace("Configs", "_configs")
        acl = admin.AclBinding(kind, name, pattern, f"User:{user}", "*", operation, "allow")
        _finish(self.client.create_acls([acl]))
        same = admin.AclBindingFilter(kind, name, pattern, f"User:{user}", "*", operation, "allow")
        wait_for(lambda: self.client.describe_acls(same).result(), "the ACL")

    def run(self, command):
        """Do what a command of kafka-configs.sh, kafka-topics.sh or kafka-acls.sh says."""
        tool, *words = shlex.split(command)

        def values(flag):
            return [words[at + 1] for at, word in enumerate(words) if word == flag]

        if tool == "kafka-configs.sh":
            changes = values("--add-config")[0].split(",")
            self.alter(*values("--entity-name"), dict(each.split("=") for each in changes))
        elif tool == "kafka-topics.sh":
            config = dict(each.split("=") for each in values("--config"))
            self.create(*values("--topic"), config, int(*values("--partitions")))
        else:
            user = values("--allow-principal")[0].removeprefix("User:")
            for kind in ("topic", "group"):
                for name in values(f"--{kind}"):
                    self.allow(user, *values("--operation"), kind, name)

    def _wait_for(self, name, config):
        def is_in_force():
            try:
                (now,) = _finish(
                    self.client.describe_configs([admin.ConfigResource("topic", name)])
                )
            except KafkaException:
                return False
            return all(now[key].value == value for key, value in _as_text(config).items())

        wait_for(is_in_force, f"the settings of {name}")


def _as_text(config):
    return {key: str(value) for key, value in dict(config).items()}


def _finish(futures):
    return [future.result(60) for future in futures.values()]
