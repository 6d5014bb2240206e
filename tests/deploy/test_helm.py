"""The Helm chart, as Helm lints and renders it. No cluster is asked."""

import os
import shutil

import pytest
import yaml

from tests.deploy.tools import BIN, DEPLOY, ROOT, load, run
from varstream import __version__
from varstream.settings.service import load_settings

CHART = DEPLOY / "helm" / "varstream"
HELM = shutil.which("helm", path=f"{ROOT / 'build/helm/bin'}{os.pathsep}{os.environ['PATH']}")
ROLES = {
    manifest.stem
    for manifest in (DEPLOY / "kubernetes").iterdir()
    if load(manifest)["kind"] == "Deployment"
}
CONFIG = """  # indented, with {{ braces }} and "é"
partitions = 16
[hooks.pager]
apprise = { env = "PAGER_URL" }
"""
EVERYTHING = {
    "image": {"repository": "registry.example:5000/varstream", "digest": "sha256:" + "0" * 64},
    "env": {"VARSTREAM_KAFKA": "a:9092,b:9092", "VARSTREAM_REDIS": "redis://overridden"},
    "config": CONFIG,
    "secrets": {
        "redis": {},
        "hooks": {"roles": ["notifier"]},
        "kafka.tls": {"mountPath": "/run/secrets/kafka"},
        "registry": {"mountPath": "/run/secrets/registry", "roles": ["feeds"]},
    },
    "httpToken": {"secret": "api"},
    "roles": {
        "forecaster": {"replicas": 4, "podSpec": {"nodeSelector": {"pool": "compute"}}},
        "backtester": {"autoscaled": True},
        "covariance": {"replicas": 0},
        "feeds": {"enabled": True, "replicas": 2},
    },
    "worker": {
        "podLabels": {"team": "risk"},
        "podAnnotations": {"audited": "true"},
        "podSpec": {"imagePullSecrets": [{"name": "pull"}]},
    },
    "service": {"port": 80, "annotations": {"internal": "true"}},
    "podMonitor": {"enabled": True, "labels": {"release": "monitoring"}},
    "prometheusRule": {"enabled": True, "labels": {"release": "monitoring"}},
}


def helm(*arguments, values=None):
    assert HELM, "install helm; .ci/run shows one way"
    given = ["--values", "-"] if values else []
    return run(HELM, *arguments, *given, input=yaml.safe_dump(values))


@pytest.fixture(scope="module")
def render(tmp_path_factory):
    def render(values=None, release="varstream", chart=CHART):
        """Return each object by its kind and name."""
        folder = tmp_path_factory.mktemp("rendered")
        helm("template", release, chart, "--output-dir", folder, values=values)
        texts = [file.read_text() for file in folder.rglob("*.yaml")]
        objects = [each for text in texts for each in yaml.safe_load_all(text) if each]
        named = {f"{each['kind']}/{each['metadata']['name']}": each for each in objects}
        assert len(named) == len(objects)
        return named

    return render


@pytest.fixture(scope="module")
def default(render):
    return render()


@pytest.fixture(scope="module")
def everything(render):
    return render(EVERYTHING)


def deployments(objects):
    return {
        each["metadata"]["labels"]["app.kubernetes.io/component"]: each["spec"]
        for each in objects.values()
        if each["kind"] == "Deployment"
    }


def pod_and_container(deployment):
    pod = dict(deployment["template"]["spec"])
    (container,) = pod.pop("containers")
    return pod, container


def files(deployment):
    """Return the volume at each path."""
    pod, container = pod_and_container(deployment)
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    return {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}


@pytest.mark.parametrize("values", [None, EVERYTHING])
def test_helm_finds_no_fault(values):
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART, values=values)


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_what_is_rendered_follows_the_schemas(default, everything, version, tmp_path):
    objects = [*default.values(), *everything.values()]
    built_in = [each for each in objects if "monitoring.coreos.com" not in each["apiVersion"]]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(built_in))
    printed = run(BIN / "kubernetes-validate", "--strict", "-k", version, tmp_path / "all.yaml")
    assert printed.count(" passed for resource ") == len(objects) - 2


def test_by_default_it_runs_what_the_manifests_run(default):
    assert deployments(default).keys() == ROLES
    for role, deployment in deployments(default).items():
        pod, container = pod_and_container(deployment)
        plain_pod, plain = pod_and_container(load(f"kubernetes/{role}.yaml")["spec"])
        for field in plain.keys() - {"env", "envFrom", "volumeMounts"}:
            assert container[field] == plain[field], (role, field)
        assert pod | {"volumes": None} == plain_pod | {"volumes": None}
    assert load(CHART / "Chart.yaml")["appVersion"] == __version__


def test_roles_scale_apart(everything):
    roles = deployments(everything)
    replicas = {role: deployment.get("replicas") for role, deployment in roles.items()}
    assert replicas == {
        "forecaster": 4,
        "covariance": 0,
        "backtester": None,
        "notifier": 1,
        "feeds": 2,
    }
    for role, deployment in roles.items():
        pod, container = pod_and_container(deployment)
        assert container["args"] == ["serve", "--role", role]
        assert ("nodeSelector" in pod) == (role == "forecaster")
        assert (pod["imagePullSecrets"], pod["enableServiceLinks"]) == ([{"name": "pull"}], False)
        selector = deployment["selector"]["matchLabels"].items()
        selected = [
            r for r in roles if selector <= roles[r]["template"]["metadata"]["labels"].items()
        ]
        assert selected == [role]


def test_a_role_can_be_left_out(render):
    objects = render({"roles": {"covariance": {"enabled": False}}})
    assert deployments(objects).keys() == ROLES - {"covariance"}


def test_feeds_in_the_config_need_a_role(render):
    values = {"config": 'partitions = 4\n[feeds.eod]\ntopic = "closes"\n'}
    with pytest.raises(AssertionError, match="config has feeds, which no role would run"):
        render(values)
    assert "Deployment/varstream-feeds" in render(values | {"roles": {"feeds": {}}})
    elsewhere = render(values | {"roles": {"feeds": {"enabled": False}}})
    assert "Deployment/varstream-feeds" not in elsewhere


def test_a_secret_reaches_only_its_roles_and_overrides_env(everything):
    for role, deployment in deployments(everything).items():
        plain, *secrets = pod_and_container(deployment)[1]["envFrom"]
        assert f"ConfigMap/{plain['configMapRef']['name']}" in everything
        names = {each["secretRef"]["name"] for each in secrets}
        assert names == ({"redis", "hooks"} if role == "notifier" else {"redis"})
        mounted = files(deployment)
        assert mounted["/run/secrets/kafka"]["secret"] == {"secretName": "kafka.tls"}
        assert ("/run/secrets/registry" in mounted) == (role == "feeds")


def test_the_service_accepts_the_settings_that_a_pod_is_given(everything, tmp_path, monkeypatch):
    deployment = deployments(everything)["notifier"]
    _, container = pod_and_container(deployment)
    variables = everything[f"ConfigMap/{container['envFrom'][0]['configMapRef']['name']}"]["data"]
    variables = variables | {each["name"]: each.get("value", "secret") for each in container["env"]}
    folder, name = variables["VARSTREAM_CONFIG"].rsplit("/", 1)
    text = everything[f"ConfigMap/{files(deployment)[folder]['configMap']['name']}"]["data"][name]
    assert text == CONFIG
    (tmp_path / name).write_text(text)
    for variable, value in variables.items():
        monkeypatch.setenv(variable, value)
    settings = load_settings(tmp_path / name)
    assert (settings.kafka, settings.partitions) == ("a:9092,b:9092", 16)
    assert settings.http == f"0.0.0.0:{container['ports'][0]['containerPort']}"
    assert settings.http_token.reveal("http_token") == "secret"


def test_without_config_a_worker_has_no_file(default):
    for deployment in deployments(default).values():
        assert "VARSTREAM_CONFIG" not in str(deployment)
        assert list(files(deployment)) == ["/tmp"]


def test_new_settings_replace_the_pods_and_scaling_does_not(render, default):
    def template(objects):
        return deployments(objects)["notifier"]["template"]

    assert template(render({"roles": {"notifier": {"replicas": 3}}})) == template(default)
    assert template(render({"env": {"VARSTREAM_PREFIX": "uat"}})) != template(default)
    assert template(render({"config": "horizon = 1"})) != template(
        render({"config": "horizon = 2"})
    )


def test_prometheus_scrapes_every_pod_as_the_job_that_the_rules_name(everything):
    monitor = everything["PodMonitor/varstream"]["spec"]
    (endpoint,) = monitor["podMetricsEndpoints"]
    (job,) = load("prometheus/prometheus.yml")["scrape_configs"]
    for deployment in deployments(everything).values():
        labels = deployment["template"]["metadata"]["labels"]
        _, container = pod_and_container(deployment)
        assert monitor["selector"]["matchLabels"].items() <= labels.items()
        assert everything["Service/varstream"]["spec"]["selector"].items() <= labels.items()
        assert labels[monitor["jobLabel"]] == job["job_name"]
        assert endpoint["port"] == container["ports"][0]["name"]
        token = container["env"][-1]["valueFrom"]["secretKeyRef"]
        assert endpoint["authorization"]["credentials"] == token == {"name": "api", "key": "token"}


def test_the_packaged_chart_holds_the_tested_rules(render, tmp_path):
    helm("package", CHART, "--destination", tmp_path)
    objects = render({"prometheusRule": {"enabled": True}}, chart=next(tmp_path.glob("*.tgz")))
    assert objects["PrometheusRule/varstream"]["spec"] == load("prometheus/rules.yml")


def test_a_checkout_without_symbolic_links_is_told_what_to_do(render, tmp_path):
    chart = shutil.copytree(CHART, tmp_path / "varstream")
    (chart / "rules.yml").write_text("../../prometheus/rules.yml")  # as git then writes a link
    with pytest.raises(AssertionError, match="copy that file over it"):
        render({"prometheusRule": {"enabled": True}}, chart=chart)


def test_two_releases_share_no_name_and_no_pod(render, default):
    other = render(release="r" * 53)
    assert not other.keys() & default.keys()
    assert max(len(each["metadata"]["name"]) for each in other.values()) <= 63
    selector = default["Service/varstream"]["spec"]["selector"].items()
    assert not selector <= deployments(other)["notifier"]["template"]["metadata"]["labels"].items()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"roles": {"forecaster": {"replica": 4}}}, "replica"),
        ({"env": {"VARSTREAM_BATCH_SIZE": 1_000_000}}, "VARSTREAM_BATCH_SIZE"),  # or 1e+06
        ({"config": {"partitions": 8}}, "config"),
        ({"secrets": {"hooks": {"roles": ["notifer"]}}}, "role notifer; choose from backtester"),
        ({"secrets": {"redis": None}}, "redis"),
    ],
)
def test_a_mistake_in_the_values_is_refused(render, values, cause):
    with pytest.raises(AssertionError, match=f"(?s)Error: .*{cause}"):
        render(values)
