"""The table of each role's Kafka ACLs, from the rights that `doctor` checks."""

from tests.docs.tables import code_list, print_table
from varstream.runtime.kafka.acls import ROLE_RIGHTS
from varstream.runtime.roles import worker_roles
from varstream.stages.core.roles import Role


def _row(chosen):
    roles = worker_roles([chosen])
    read = dict.fromkeys(topic for role in roles for topic in ROLE_RIGHTS[role].read)
    write = dict.fromkeys(topic for role in roles for topic in ROLE_RIGHTS[role].write)
    groups = ["feeds.<name>" if role is Role.FEEDS else role for role in roles]
    return f"`serve --role {chosen}`", *map(code_list, (read, write, ["*"], groups))


def of_workers():
    rows = (_row(role) for role in Role if role is not Role.POSITIONS)  # covariance includes it
    print_table(["Worker", "Read", "Write", "Describe", "Read on groups"], rows)
