"""compose.yaml: its schema, and that its parts name each other rightly."""

import re
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import pytest
from redis import Redis

from tests.deploy.tools import BIN, DEPLOY, load, run, server
from tests.harness.servers import free_addresses, is_listening
from varstream import __version__
from varstream.settings.addresses import Address
from varstream.settings.service import load_settings

SERVICES = load("compose.yaml")["services"]


def mounted(service, path):
    """Return the file of the project that a container sees at `path`."""
    for volume in SERVICES[service]["volumes"]:
        source, target, *_ = volume.split(":")
        if source.startswith("./") and PurePosixPath(path).is_relative_to(target):
            return DEPLOY / source / PurePosixPath(path).relative_to(target)
    pytest.fail(f"{service} mounts nothing at {path}")


def listens(address):
    service, port = address.split(":")
    return any(each.endswith(f":{port}") for each in SERVICES[service]["ports"])


def test_it_follows_the_compose_specification():
    schema = "--builtin-schema", "vendor.compose-spec"
    assert "ok" in run(BIN / "check-jsonschema", *schema, DEPLOY / "compose.yaml")


@pytest.mark.parametrize("name", SERVICES)
def test_ports_are_on_loopback_and_images_are_pinned(name):
    assert all(port.startswith("127.0.0.1:") for port in SERVICES[name]["ports"])
    assert re.fullmatch(r"[\w/]+:v?\d+\.\d+\.\d+(-\w+)?", SERVICES[name]["image"])


def test_the_image_has_the_version_of_the_package():
    assert SERVICES["varstream"]["image"] == f"varstream:{__version__}"


def test_the_service_is_set_up_for_this_kafka_and_redis(monkeypatch):
    environment = SERVICES["varstream"]["environment"]
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    settings = load_settings(mounted("varstream", environment["VARSTREAM_CONFIG"]))
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"INTERNAL://{settings.kafka}" in advertised
    assert listens(settings.redis_address)
    (job,) = load("prometheus/prometheus.yml")["scrape_configs"]
    (target,) = job["static_configs"][0]["targets"]
    assert settings.http_hosts == [Address.parse(target).host]


def test_redis_takes_its_command_and_then_keeps_everything(tmp_path):
    (address,) = free_addresses(1)
    host, port = Address.parse(address)
    command = [*SERVICES["redis"]["command"], "--bind", host, "--port", str(port)]
    with server(command, tmp_path, lambda: is_listening(address)), Redis(host, port) as redis:
        assert redis.config_get("appendonly") == {"appendonly": "yes"}
        assert redis.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}


@pytest.mark.parametrize("name", ["prometheus", "alertmanager"])
def test_the_shipped_configuration_is_mounted(name):
    flags = dict(flag.split("=") for flag in SERVICES[name]["command"])
    assert mounted(name, flags["--config.file"]) == DEPLOY / name / f"{name}.yml"


def test_prometheus_finds_the_service_and_alertmanager():
    config = load("prometheus/prometheus.yml")
    peers = [*config["scrape_configs"], *config["alerting"]["alertmanagers"]]
    targets = [target for peer in peers for target in peer["static_configs"][0]["targets"]]
    assert [listens(target) for target in targets] == [True, True]


def test_grafana_finds_prometheus_and_the_dashboards():
    provisioning = "/etc/grafana/provisioning"
    (source,) = load(mounted("grafana", f"{provisioning}/datasources/prometheus.yml"))[
        "datasources"
    ]
    assert listens(urlsplit(source["url"]).netloc)
    interval = load("prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == interval
    (provider,) = load(mounted("grafana", f"{provisioning}/dashboards/varstream.yml"))["providers"]
    assert mounted("grafana", provider["options"]["path"]) == DEPLOY / "grafana/dashboards"
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert mounted("grafana", home).is_file()
