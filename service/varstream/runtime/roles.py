"""The stage of each role that `serve` can run."""

from typing import Any

from varstream.runtime.notifier_stage import Notifier
from varstream.stages import by_role
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Stage

STAGES: dict[Role, type[Stage[Any]]] = {**by_role.STAGES, Role.NOTIFIER: Notifier}
