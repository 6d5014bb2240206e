"""The Prometheus and Alertmanager files, under those projects' own tools."""

import re

import pytest

from tests.deploy.tools import DEPLOY, ROOT, load, run

RULES = [rule for group in load("prometheus/rules.yml")["groups"] for rule in group["rules"]]
ALERTS = {rule["alert"]: rule["labels"]["severity"] for rule in RULES if "alert" in rule}
UNIT_TESTS = sorted((DEPLOY / "prometheus").glob("*.test.yml"))
ROUTING = DEPLOY / "alertmanager/alertmanager.yml"


def test_the_configurations_are_valid():
    assert "SUCCESS" in run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert "SUCCESS" in run("amtool", "check-config", ROUTING)


def test_the_rules_pass_their_unit_tests():
    assert "SUCCESS" in run("promtool", "test", "rules", *UNIT_TESTS)


def test_each_alert_is_tested_both_firing_and_quiet():
    tested = {
        (case["alertname"], bool(case["exp_alerts"]))
        for path in UNIT_TESTS
        for test in load(path)["tests"]
        for case in test["alert_rule_test"]
    }
    assert tested == {(name, firing) for name in ALERTS for firing in (True, False)}


def test_each_alert_has_its_section_in_the_manual():
    manual = (ROOT / "docs/runbook.md").read_text()
    assert set(re.findall(r"^### (Varstream\w+)$", manual, re.M)) == set(ALERTS)


@pytest.mark.parametrize(("name", "severity"), ALERTS.items())
def test_only_critical_alerts_page(name, severity):
    labels = f"alertname={name}", f"severity={severity}"
    receiver = run("amtool", "config", "routes", "test", f"--config.file={ROUTING}", *labels)
    assert receiver.split()[0] == {"critical": "page", "warning": "ticket"}[severity]
