"""A Redis Cluster on loopback: three primaries, each with a replica."""

from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from redis import Redis

from tests.harness.servers import Server, free_addresses, redis_server, wait_for
from varstream.settings.addresses import Address

_SLOTS = ((0, 5000), (5001, 11_000), (11_001, 16_383))
_SETTINGS = (
    "cluster-enabled yes",
    "cluster-node-timeout 2000",
    "cluster-replica-validity-factor 0",  # a replica takes over however far behind it is
    "repl-diskless-sync-delay 0",
    "repl-ping-replica-period 1",  # others learn of a replica only once it has an offset
)


class Node(NamedTuple):
    server: Server
    client: Redis


@contextmanager
def redis_cluster(directory):
    """Give a primary and its replica for each range of slots."""
    with ExitStack() as stack:
        nodes = []
        for bus in (Address.parse(each).port for each in free_addresses(2 * len(_SLOTS))):
            server = stack.enter_context(redis_server(directory, *_SETTINGS, f"cluster-port {bus}"))
            client = stack.enter_context(Redis.from_url(f"redis://{server.address}"))
            nodes.append(Node(server, client))
            nodes[0].client.execute_command("CLUSTER MEET", *Address.parse(server.address), bus)
        shards = list(zip(nodes[::2], nodes[1::2], strict=True))
        for (primary, _), slots in zip(shards, _SLOTS, strict=True):
            primary.client.execute_command("CLUSTER ADDSLOTSRANGE", *slots)
        wait_for(lambda: all(_has_shards_of(node, 1) for node in nodes), "the primaries")
        for primary, replica in shards:
            replica.client.cluster("replicate", primary.client.cluster("myid"))
        wait_for(lambda: all(_has_shards_of(node, 2) for node in nodes), "the replicas")
        yield shards


def _has_shards_of(node, size):
    """Whether the node knows this many nodes for every range of slots."""
    sizes = [len(members) for _, _, *members in node.client.cluster("slots")]
    return node.client.cluster("info")["cluster_state"] == "ok" and sizes == [size] * len(_SLOTS)
