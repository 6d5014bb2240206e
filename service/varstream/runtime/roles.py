"""The stage of each role that `serve` can run, in the order in which records flow.

`feeds` is not among them: it has a stage and a topic for each feed that is configured.
"""

from collections.abc import Collection
from typing import Any

from varstream.runtime.notifier_stage import Notifier
from varstream.stages import by_role
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Stage

STAGES: dict[Role, type[Stage[Any]]] = {**by_role.STAGES, Role.NOTIFIER: Notifier}


def worker_roles(chosen: Collection[Role]) -> list[Role]:
    """Return the roles that a worker runs when it is given these, in the order of the records."""
    implied = [Role.POSITIONS] * (Role.COVARIANCE in chosen)
    return [role for role in Role if role in (*chosen, *implied)]
