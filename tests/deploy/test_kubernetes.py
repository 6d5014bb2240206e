"""The Kubernetes manifests: their schemas, and that they fit the service and the image."""

import json

import pytest

from tests.deploy.tools import BIN, DEPLOY, load, run
from varstream.settings.service import load_settings
from varstream.stages.core.roles import Role

# Positions come with covariance, and feeds only once a firm has configured some.
ROLES = [role for role in Role if role not in (Role.POSITIONS, Role.FEEDS)]

MANIFESTS = sorted((DEPLOY / "kubernetes").iterdir())


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_manifests_follow_the_schemas(version):
    printed = run(BIN / "kubernetes-validate", "--strict", "-k", version, *MANIFESTS)
    assert printed.count(" passed for resource ") == len(MANIFESTS)


@pytest.mark.parametrize("role", ROLES)
def test_each_role_has_a_deployment_with_probes(role):
    deployment = load(f"kubernetes/{role}.yaml")["spec"]
    labels, pod = deployment["template"]["metadata"]["labels"], deployment["template"]["spec"]
    (container,) = pod["containers"]
    assert container["args"] == ["serve", "--role", role]
    assert container["image"] == load("compose.yaml")["services"]["varstream"]["image"]
    assert deployment["selector"]["matchLabels"] == labels
    assert role in labels.values()
    assert load("kubernetes/service.yaml")["spec"]["selector"].items() <= labels.items()
    probes = [container[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness")]
    assert [probe["path"] for probe in probes] == ["/healthz", "/healthz", "/readyz"]
    assert pod["enableServiceLinks"] is False


def test_the_roles_differ_only_in_resources_and_secrets():
    def shape(role):
        deployment = load(f"kubernetes/{role}.yaml")
        (container,) = deployment["spec"]["template"]["spec"]["containers"]
        del container["resources"], container["envFrom"]
        return json.dumps(deployment).replace(role, "ROLE")

    assert len(set(map(shape, ROLES))) == 1


def test_the_service_accepts_the_mounted_settings_and_those_of_the_secret(tmp_path, monkeypatch):
    (container,) = load("kubernetes/forecaster.yaml")["spec"]["template"]["spec"]["containers"]
    ((name, text),) = load("kubernetes/config.yaml")["data"].items()
    path = f"{container['volumeMounts'][0]['mountPath']}/{name}"
    assert {"name": "VARSTREAM_CONFIG", "value": path} in container["env"]
    (tmp_path / name).write_text(text)
    monkeypatch.setenv("VARSTREAM_REDIS", "redis://:password@127.0.0.1:6380/0")
    monkeypatch.setenv("VARSTREAM_HTTP_TOKEN", "token")
    settings = load_settings(tmp_path / name)
    assert (settings.kafka, settings.redis_address) == ("kafka:9092", "127.0.0.1:6380")
    assert settings.http_token.reveal("http_token") == "token"
