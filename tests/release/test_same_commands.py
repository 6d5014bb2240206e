"""The same files give what the release printed and wrote."""

import pytest

from tests.harness.deployment import COMMAND
from tests.release.commands import outputs
from tests.release.compare import assert_same
from tests.release.install import release_command
from tests.release.results import read_recording


@pytest.mark.long
def test_the_same_files_give_the_same_results(recorded, tmp_path_factory):
    if recorded:
        expected = read_recording("commands")
    else:
        expected = outputs(release_command(), tmp_path_factory.mktemp("release"), thin=False)
    assert_same(outputs(COMMAND, tmp_path_factory.mktemp("today"), thin=recorded), expected)
