"""The rights that a worker needs beyond those of its roles."""

import pytest

from varstream.messages.topics import Topic
from varstream.runtime.checks.acls import check_download_rights
from varstream.runtime.kafka.acls import Operation
from varstream.runtime.kafka.inspection import ClusterState, TopicState
from varstream.settings.service import load_settings
from varstream.stages.core.roles import Role


@pytest.mark.parametrize(
    ("role", "denied", "warns"),
    [
        (Role.NOTIFIER, Operation.READ, True),
        (Role.NOTIFIER, Operation.WRITE, False),
        (Role.BACKTESTER, Operation.READ, False),  # which is an error of another check
    ],
)
def test_a_worker_that_would_refuse_downloads_gets_a_warning(role, denied, warns):
    cluster = ClusterState(3, {Topic.FORECASTS: TopicState([], denied=frozenset([denied]))})
    findings = check_download_rights(cluster, load_settings(), [role])
    grant = "--operation Read --topic varstream.forecasts"
    assert [(each.level, grant in each.command) for each in findings] == [("warning", True)] * warns
