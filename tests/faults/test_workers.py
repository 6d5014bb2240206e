"""Workers that die, freeze, come and go."""

import signal
import subprocess

import psutil
import pytest

from tests.faults.saboteur import STEPS
from tests.harness.servers import wait_for
from varstream.stages.core.roles import Role


@pytest.mark.parametrize("step", STEPS)
def test_kill_9_of_every_role_at_each_step_of_the_commit_order(trial, step):
    trial.send_books()
    doomed = {
        role: trial.sabotaged(f"kill:{step}", "--role", role)
        for role in Role
        if role not in ("covariance", "feeds")
    }
    assert doomed[Role.POSITIONS].process.wait(120) == -signal.SIGKILL
    doomed[Role.COVARIANCE] = trial.sabotaged(f"kill:{step}", "--role", Role.COVARIANCE)
    trial.catch_up([Role.POSITIONS])
    trial.feed(0.9)
    # Roles are replaced as they die, so that those after them get enough to reach their own end.
    for roles in ([Role.FORECASTER], [Role.COVARIANCE, Role.BACKTESTER], [Role.NOTIFIER]):
        assert {doomed[role].process.wait(120) for role in roles} == {-signal.SIGKILL}
        trial.serve(*(f"--role={role}" for role in roles))
    trial.judge()


def test_workers_that_join_and_leave_and_stop_within_ten_seconds(trial):
    trial.popen = subprocess.Popen  # a forked worker skips part of Python's own exit
    first = trial.serve().ready()
    trial.feed(0.2)
    second = trial.serve().ready()
    trial.busy(second, 0.5)
    first.process.terminate()
    assert first.process.wait(10) == 0
    third = trial.serve().ready()
    trial.busy(third, 0.8)
    second.process.terminate()
    assert second.process.wait(10) == 0
    trial.judge()


def overtake_a_frozen_worker(trial, harms=""):
    trial.feed(0.9)
    frozen = trial.sabotaged(f"freeze:after_step{harms}", "--role", "forecaster")
    wait_for(lambda: psutil.Process(frozen.process.pid).status() == "stopped", "it to freeze")
    trial.serve()
    trial.catch_up()
    frozen.process.send_signal(signal.SIGCONT)
    frozen.wait_for(lambda: frozen.log.count("msg=assigned") > 1, "it to join again")
    assert frozen.stop() == 0
    return frozen


def test_a_worker_that_is_frozen_past_its_session_and_resumed(trial):
    frozen = overtake_a_frozen_worker(trial)
    assert "the offset stored in Redis has changed" in frozen.log
    trial.judge()


def test_the_suite_fails_without_the_check_of_the_offset(trial):
    overtake_a_frozen_worker(trial, ",no_offset_check")
    with pytest.raises(AssertionError, match="differ"):
        trial.judge()


@pytest.mark.parametrize("waits", [True, False], ids=["as it is", "the suite fails without"])
def test_the_wait_for_acknowledgements_on_a_slow_network(trial, waits):
    trial.feed(0.9)
    harms = "slow_network" + ",no_wait_for_acknowledgements" * (not waits) + ",kill:after_writing"
    assert trial.sabotaged(harms, "--role", "forecaster").process.wait(120) == -signal.SIGKILL
    trial.serve()
    if waits:
        trial.judge()
    else:
        with pytest.raises(AssertionError, match="differ"):
            trial.judge()
