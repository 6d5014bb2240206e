import pytest

from varstream.runtime.checks.settings import check_settings
from varstream.settings.service import load_settings
from varstream.stages.core.roles import Role

HOOK = {"webhook": "https://hooks.example/s3cret", "secret": "whsec_" + "A" * 32}
PLAIN = {"mechanism": "PLAIN", "username": "risk", "password": "s3cret", "tls": False}


def verdicts(roles=tuple(Role), **settings):
    findings = list(check_settings(load_settings(**settings), roles))
    assert "s3cret" not in repr(findings)
    assert all(each.remedy for each in findings)
    return [f"{each.level} {each.check}" for each in findings]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"webhook": "http://127.0.0.1:1/s3cret"}, []),
        ({"webhook": "http://hooks.example/s3cret"}, ["warning hook.encryption"]),
        ({"webhook": "s3cret"}, ["error hook.destination"]),
        ({"secret": "s3cret"}, ["error hook.destination"]),
        ({"secret": {"env": "NOT_SET"}}, ["error hook.destination"]),
        ({"model": "no-such-model"}, ["warning hook.filter"]),
    ],
)
def test_hooks(changes, expected):
    assert verdicts(hooks={"desk": HOOK | changes}, models=["ewma-normal"]) == expected
    assert verdicts([Role.FORECASTER], hooks={"desk": HOOK | changes}) == []


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"http": "0.0.0.0:9464"}, ["warning settings.token"]),
        ({"http": "0.0.0.0:9464", "http_token": "s3cret"}, []),
        ({"http_token": {"env": "NOT_SET"}}, ["error settings.token"]),
        ({"kafka_security": PLAIN}, ["warning settings.encryption"]),
        ({"redis_security": {"verify": False}}, ["warning settings.encryption"]),
    ],
)
def test_security(settings, expected):
    assert verdicts(**settings) == expected
