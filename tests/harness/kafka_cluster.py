"""Three Apache Kafka brokers on loopback, which are also the controllers."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from tests.harness.servers import QUICK_RECOVERY, free_addresses, kafka_node

_NODES = (1, 2, 3)
_SETTINGS = """
process.roles=broker,controller
node.id={node}
controller.quorum.voters={voters}
listeners=PLAINTEXT://{broker},CONTROLLER://{controller}
controller.listener.names=CONTROLLER
log.dirs={directory}/logs
default.replication.factor=3
min.insync.replicas=2
offsets.topic.num.partitions=3
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
leader.imbalance.check.interval.seconds=2
"""


@contextmanager
def kafka_cluster(directory):
    """Give the brokers by node id. One that comes back soon leads its partitions again."""
    brokers = dict(zip(_NODES, free_addresses(len(_NODES)), strict=True))
    controllers = dict(zip(_NODES, free_addresses(len(_NODES)), strict=True))
    voters = ",".join(f"{node}@{address}" for node, address in controllers.items())

    def start(node):
        (folder := directory / f"broker-{node}").mkdir()
        settings = _SETTINGS.format(
            node=node,
            voters=voters,
            broker=brokers[node],
            controller=controllers[node],
            directory=folder,
        )
        return stack.enter_context(kafka_node(folder, brokers[node], settings + QUICK_RECOVERY))

    with ExitStack() as stack:
        with ThreadPoolExecutor() as together:  # none listens until there is a quorum
            servers = dict(zip(_NODES, together.map(start, _NODES), strict=True))
        yield servers
