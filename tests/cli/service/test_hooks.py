"""`varstream hooks test`, which needs no servers."""

import json
import sys

import pytest

from tests.harness.deployment import Deployment
from tests.harness.receivers import SECRET
from tests.harness.servers import Addresses, free_addresses
from varstream.errors import UserError
from varstream.runtime.notifier.senders.apprise import Chat


@pytest.fixture
def user(tmp_path):
    kafka, redis = free_addresses(2)
    return Deployment(Addresses(kafka, f"redis://{redis}"), tmp_path)


def test_every_hook_gets_a_sample_whatever_its_filters(user, receiver):
    user.configure(**receiver.webhook("pager", model="garch"), **receiver.chat("room"))
    result = user.run("hooks", "test")
    assert result.stdout == "pager: delivered\nroom: delivered\n"
    assert result.stderr.startswith("pager: the hook's model filter matches none of blend")
    (sample,) = receiver.alerts("pager")
    assert sample["instrument"] == "SAMPLE"
    assert sample["summary"] in receiver.notes("room")[0]["message"]


def test_a_failure_names_its_cause_but_no_secret(user, receiver, monkeypatch):
    monkeypatch.setenv("THE_SECRET", SECRET)
    (closed,) = free_addresses(1)
    user.configure(
        **{"hooks.down.webhook": f"http://{closed}/t0ken", "hooks.down.secret.env": "THE_SECRET"},
        **{"hooks.unset.webhook.env": "NOT_SET", "hooks.unset.secret": SECRET},
        **receiver.webhook("weak", secret="t0ken"),
        **receiver.webhook("ftp", webhook="ftp://t0ken@127.0.0.1"),
        **receiver.chat("unknown", apprise="nothing://t0ken"),
        **receiver.webhook("gone"),
    )
    receiver.answers["/gone"] = 410
    result = user.run("hooks", "test", "--json", status=1)
    errors = {each["hook"]: each["error"] for each in json.loads(result.stdout)}
    for name, cause in {
        "down": "the request failed: the connection was refused",
        "unset": "hooks.unset.webhook is empty; set the variable NOT_SET",
        "weak": "hooks.weak.secret must be whsec_",
        "ftp": "hooks.ftp.webhook must be a URL",
        "unknown": "hooks.unknown.apprise is not a URL that Apprise knows",
        "gone": "it answered HTTP 410",
    }.items():
        assert errors[name].startswith(cause)
    assert "t0ken" not in result.stdout + result.stderr


def test_a_hook_that_is_not_configured(user, receiver):
    assert "there are no hooks" in user.run("hooks", "test", status=1).stderr
    user.configure(**receiver.webhook("pager"))
    assert "choose from pager" in user.run("hooks", "test", "pagr", status=1).stderr


def test_without_apprise_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(UserError, match="`apprise` extra"):
        Chat("room", "json://127.0.0.1", 1)
