"""`python -m tests.release.record [NAME ...]` has the release write the recordings again."""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.harness import servers
from tests.harness.deployment import Deployment
from tests.harness.receivers import Receiver
from tests.release import commands, crash
from tests.release.install import release_command
from tests.release.results import released, write_recording
from tests.release.scenarios import SCENARIOS


def record(name, folder):
    if name in SCENARIOS:
        return released(SCENARIOS[name](), thin=True)
    if name == "commands":
        return commands.outputs(release_command(), folder, thin=True)
    with (
        servers.apache(folder) as addresses,
        closing(Receiver()) as receiver,
        closing(Deployment(addresses, folder)) as deployment,
    ):
        crash.configure(deployment, receiver)
        crash.crash(deployment, receiver)
        unbroken = released(crash.unbroken_scenario(), thin=True)["before"]["messages"]
        return crash.dump(deployment) | {"unbroken": unbroken}


if __name__ == "__main__":
    for name in sys.argv[1:] or [*SCENARIOS, "commands", "crash"]:
        with tempfile.TemporaryDirectory() as folder:
            write_recording(name, record(name, Path(folder)))
