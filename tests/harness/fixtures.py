"""Fixtures for every test that needs servers."""

import sys
from contextlib import closing

import pytest

from tests.harness import servers
from tests.harness.deployment import Deployment
from tests.harness.kafka_tools import Platform
from tests.harness.receivers import Receiver
from varstream.cli.main import main


@pytest.fixture(scope="session")
def on_kafka(request):
    return request.config.getoption("--servers") == "kafka"


@pytest.fixture(scope="session")
def addresses(on_kafka, tmp_path_factory):
    start = servers.apache if on_kafka else servers.embedded
    with start(tmp_path_factory.mktemp("servers")) as running:
        yield running


@pytest.fixture
def deployment(addresses, tmp_path):
    deployment = Deployment(addresses, tmp_path)
    yield deployment
    deployment.close()


@pytest.fixture
def platform(addresses, on_kafka):
    if not on_kafka:
        pytest.skip("the embedded broker has no settings for topics")
    return Platform(addresses.kafka)


@pytest.fixture
def receiver():
    with closing(Receiver()) as receiver:
        yield receiver


@pytest.fixture
def varstream(monkeypatch, capsys, tmp_path):
    # A command sets logging up for its whole process, which here goes on to other tests.
    monkeypatch.setattr("varstream.runtime.logs.configure_logging", lambda level: None)

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["varstream", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return (ending.value.code, *capsys.readouterr())

    return run
