"""Models as a user names and sets them."""

import subprocess
import sys

import pytest
from pydantic import ValidationError

from varstream.stages.config.risk import RiskConfig
from varstream.stages.forecaster.resolved_config import ResolvedConfig


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"mine": {"decay": 0.9}}, "there is no model 'mine'"),
        ({"hs": {"model": "qr"}}, "hs is a model already"),
        ({"a/b": {"model": "hs"}}, "should match pattern"),
        ({"hs": {"window": "all"}}, 'a number of returns, or "expanding"'),
        ({"sma-normal": {"window": 50}}, "the length of its average is days"),
        ({"garch-t": {"p": 3}}, "parameters of garch-t: p: input should be less than or equal"),
        ({"garch-t": {"alpha2": 0.1}}, "there is no alpha2"),
        ({"gjr-t": {"omega": 1, "alpha": 0.1, "beta": 0.8}}, "omega, alpha, gamma and beta"),
        ({"gjr-t": {"omega": 1, "alpha": 0.1, "gamma": 0.3, "beta": 0.8}}, "explodes"),
        ({"gjr-t": {"omega": 1, "alpha": 0.1, "gamma": -0.3, "beta": 0.8}}, "not be negative"),
        ({"figarch-t": {"omega": 1, "psi": 0.1, "d": 0.2, "beta": 0.8}}, "beta at most d"),
        ({"ewma-t": {"degrees": 2}}, "greater than 2"),
        ({"gjr-t": {"scaling": "drost-nijman"}}, "which is for GARCH"),
        ({"garch-t": {"scaling": "riskmetrics-month"}}, "which is for ewma"),
        ({"cqom": {"members": ["hs"]}}, "two or more"),
        ({"cqom": {"members": ["hs", "cqom"]}}, "cannot be a member"),
        ({"cqom": {"members": ["hs", "qr"]}, "hs": {"window": 1}}, "parameters of hs"),
        ({"blend": {"weights": [1, 2, 3]}}, "one weight for each member"),
    ],
)
def test_a_mistake_is_named(parameters, message):
    with pytest.raises(ValidationError, match=message):
        RiskConfig(parameters=parameters)


def test_every_setting_that_changes_a_forecast_changes_the_digest():
    changes = [
        {},
        {"calibration": {"every": 5}},
        {"calibration": {"window": "expanding"}},
        {"parameters": {"cqom": {"window": 500}}},
        {"parameters": {"cqom": {"members": ["ewma-normal", "gjr-fhs"]}}},
        {"parameters": {"gjr-fhs": {"mean": "ar1"}}},
        {"parameters": {"gjr-fhs": {"window": 500}}},
        {"parameters": {"ewma-normal": {"decay": 0.9}}},
        {"parameters": {"ewma-normal": {"scaling": "riskmetrics-month"}}},
    ]
    digests = {
        ResolvedConfig(RiskConfig(models=["cqom"], **each), 0).of_instrument("A").fingerprint.digest
        for each in changes
    }
    assert len(digests) == len(changes)


def test_the_default_models_do_not_load_scipys_functions():
    code = (
        "import sys, varstream.stages.config.risk as c; c.RiskConfig().build_models();"
        "sys.exit('scipy.special' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
