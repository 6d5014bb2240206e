from contextlib import ExitStack, closing

import pytest

from tests.faults.trial import Trial
from tests.harness.servers import QUICK_RECOVERY, Addresses, kafka_server, redis_server


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    with kafka_server(tmp_path_factory.mktemp("kafka"), QUICK_RECOVERY) as server:
        yield server


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def redis(stack, tmp_path):
    return stack.enter_context(redis_server(tmp_path, "appendonly yes"))


@pytest.fixture
def new_trial(kafka, stack, tmp_path, receiver):
    def new_trial(redis_url, **options):
        trial = Trial(Addresses(kafka.address, redis_url), tmp_path, receiver, **options)
        return stack.enter_context(closing(trial))

    return new_trial


@pytest.fixture
def trial(new_trial, redis):
    return new_trial(f"redis://{redis.address}")
