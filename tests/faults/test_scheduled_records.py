"""Faults around the records that workers write themselves: deadlines, and a new configuration."""

import datetime as dt
import signal

import pytest
from redis import Redis

from tests.faults.trial import NAMES, feed
from tests.harness.histories import closes, day, encode
from tests.harness.subscriber import once
from varstream.messages.topics import Topic
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of

IN_CI = "while_publishing"
STEPS = [
    IN_CI,
    *(pytest.param(step, marks=pytest.mark.extended) for step in ("before_step", "after_writing")),
]


def roles_but(role):
    return [f"--role={other}" for other in Role if other not in (role, Role.POSITIONS, Role.FEEDS)]


def empty(redis):
    with Redis.from_url(f"redis://{redis.address}") as client:
        client.flushall()


@pytest.mark.parametrize("step", STEPS)
def test_deadlines_survive_a_kill_and_an_emptied_redis(new_trial, redis, step):
    """One member's feed is weeks behind the others', and never has the last days."""
    records = feed(0, 130)
    daily = [each for each in records if "date" in each]
    late = [each for each in daily if each["instrument"] == "F" and each["date"] < day(127)]
    on_time = [each for each in records if each["instrument"] != "F"]
    records = [*late[:60], *on_time[:700], *late[60:], *on_time[700:]]
    trial = new_trial(f"redis://{redis.address}", records=records, **{"deadline.quiet": 0.2})
    others = trial.serve(*roles_but(Role.COVARIANCE))
    trial.feed(760 / len(records))
    doomed = trial.sabotaged(f'kill:{step}:"deadline"', "--role", Role.COVARIANCE)
    assert doomed.process.wait(120) == -signal.SIGKILL
    trial.serve("--role", Role.COVARIANCE)
    others.wait_for(lambda: trial.universe().closed > trial.universe().marks[-1][1], "a deadline")

    trial.feed(1)
    last_day = dt.date.fromisoformat(day(129)).toordinal()
    others.wait_for(lambda: trial.universe().closed >= last_day, "the last deadline")
    empty(redis)
    trial.judge()


@pytest.mark.parametrize("step", STEPS)
def test_a_change_of_configuration_survives_kills_and_an_emptied_redis(trial, redis, step):
    """It ends as a run that had the new settings from its first record."""
    others = trial.serve(*roles_but(Role.FORECASTER)).ready()
    old = trial.serve("--role", Role.FORECASTER).ready()
    trial.busy(others, 0.6)
    trial.feed(0.7)
    old.stop(signal.SIGKILL)

    edits = {"confidence": [0.99, 0.95], "parameters.ewma-normal.decay": 0.9}
    trial.configure(**edits, **{"universes.all.decay": 0.97})
    doomed = trial.sabotaged(f'kill:{step}:"issued"', "--role", Role.FORECASTER)
    assert doomed.process.wait(120) == -signal.SIGKILL
    trial.serve("--role", Role.FORECASTER).ready()
    trial.busy(others, 0.9)
    empty(redis)
    trial.judge(reconfigured=True)
    rows = [row for each in trial.messages(Topic.FORECASTS) for row in each["risk"]]
    assert {row["confidence"] for row in rows} == {0.99, 0.975, 0.95}


def test_a_partition_that_has_only_forwarded_keeps_the_first_configuration(trial, redis):
    """It has an offset but no state, and a later worker's settings must reach it by the log."""
    count = trial.settings.partitions
    home = partition_of(b"A", count)
    stranger = next(name for name in NAMES if partition_of(name.encode(), count) != home)
    trial.send(Topic.RETURNS, map(encode, closes([0.01], stranger)), partition=home)
    worker = trial.serve("--role", Role.FORECASTER)
    trial.catch_up([Role.FORECASTER])
    assert worker.stop() == 0

    trial.send(Topic.RETURNS, map(encode, closes([0.01], "A")))
    trial.configure(confidence=0.95)
    trial.serve("--role", Role.FORECASTER).ready()
    trial.catch_up([Role.FORECASTER])
    empty(redis)
    trial.catch_up([Role.FORECASTER])
    forecasts = once(trial.messages(Topic.FORECASTS))
    first = next(each for each in forecasts if each["instrument"] == "A")
    assert {row["confidence"] for row in first["risk"]} == {0.99, 0.975}
