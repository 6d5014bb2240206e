import re
from pathlib import Path

import pytest

from varstream.errors import UserError
from varstream.models.settings import Calibration
from varstream.settings.hooks import Hook
from varstream.settings.service import DeadlineSettings, MetricSettings, Settings, load_settings
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.portfolios import PortfolioSettings


@pytest.fixture
def toml(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "varstream.toml").write_text(text, encoding=encoding)
        return tmp_path / "varstream.toml"

    return write


def test_flags_come_before_variables_and_variables_before_the_file(toml, monkeypatch):
    path = toml('kafka = "file:1"\nprefix = "file"\npartitions = 3\n[calibration]\nfirst = 99')
    monkeypatch.setenv("VARSTREAM_KAFKA", "variable:1")
    monkeypatch.setenv("VARSTREAM_PREFIX", "variable")
    monkeypatch.setenv("VARSTREAM_CALIBRATION__EVERY", "5")
    settings = load_settings(path, kafka="flag:1", prefix=None, models=[])
    assert (settings.kafka, settings.prefix, settings.partitions) == ("flag:1", "variable", 3)
    assert (settings.calibration.first, settings.calibration.every) == (99, 5)
    assert settings.models == ["blend", "ewma-normal", "garch-normal"]


@pytest.mark.parametrize("text", ["0.95,0.99", "[0.95, 0.99]", "0.95, 0.99, 0.95"])
def test_a_variable_can_hold_a_list(monkeypatch, text):
    monkeypatch.setenv("VARSTREAM_CONFIDENCE", text)
    assert load_settings().confidence == [0.95, 0.99]


def test_a_file_from_powershell_with_a_percent_sign(toml):
    assert load_settings(toml('confidence = "99.9%"', "utf-16")).confidence == [0.999]


def test_variables_can_name_the_file_and_a_universe(toml, monkeypatch):
    monkeypatch.setenv("VARSTREAM_CONFIG", str(toml("confidence = 0.9", "utf-8-sig")))
    monkeypatch.setenv("VARSTREAM_UNIVERSES__FX__INSTRUMENTS", "CHF,USD")
    settings = load_settings()
    assert (settings.confidence, settings.universes["fx"].instruments) == ([0.9], ["CHF", "USD"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("confidense = 0.99", "no setting confidense; did you mean confidence?"),
        ("[calibration]\nwindo = 500", "no setting calibration.windo; did you mean window?"),
        ("[universes.fx]\nmembers = ['A']", "universes.fx.members; choose from instruments, decay"),
        ("confidence = 99", "write 99% as 0.99"),
        ("confidence = 97.5", "write 97.5% as 0.975"),
        ("confidence = 0.05", "for a tail of 5%, write 0.95"),
        ("confidence = 99%", "write 99% as 0.99"),
        ("confidence = 0,99", "write decimals with a point"),
        ("prefix = desk", "put text in quotes"),
        ("[calibration]\nconfidence = 0.9", "move confidence above the first [table]"),
        ("window = 500", "it belongs under calibration"),
        ("models = ['garch']", "no model 'garch'; choose from multiscale, cqom, ccom"),
        ("[parameters.ewma-normal]\nlambda = 0.9", "no parameter 'lambda'; it has decay"),
        ("[parameters.garch-normal]\nalpha = 0.1", "give all of omega, alpha and beta"),
        ("kafka = 'localhost'", "kafka: write it as HOST:PORT"),
        ("prefix = 'a b'", "prefix: use only letters"),
        ("models = []", "models: it is empty; give at least one value"),
        ("[universes.a]", "universes.a.instruments: it is required; add it"),
        ("calibration = 3", "calibration: it must be a table; write its entries under"),
        ("universes = ['a']", "universes: it must be a table; write its entries under"),
        ("[hooks.'a b']\napprise = 'x'", "hooks.a b: name it with letters"),
        ("[feeds.a]\ntopic = 'a b'", "feeds.a.topic: a topic's name has up to 249 letters"),
        ("horizon = 0", "horizon.0: input should be greater than or equal to 1"),
        ("[instruments.A]\ntimezone = 'New York'", "there is no time zone 'New York'"),
        ("[instruments.A]\nday_ends = 17", 'write it as "17:00"'),
        ("[instruments.A]\ncalendar = 'XNYS'\nweekends = false", "give either a calendar, or"),
        ("[instruments.A]\ncalender = 'XNYS'", "did you mean calendar?"),
        ("kafka = ", "is not valid TOML"),
    ],
)
def test_a_mistake_is_explained(toml, text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        load_settings(toml(text))


def test_the_password_is_never_shown():
    settings = load_settings(redis="redis://user:hunter2@store:7000/1")
    assert settings.redis_address == "store:7000"
    assert "hunter2" not in repr(settings)
    with pytest.raises(UserError, match="write it as a URL") as error:
        load_settings(redis="redis://user:hunter2/x@store")
    assert "hunter2" not in str(error.value)


def test_every_setting_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()
    sections = {"calibration": Calibration, "deadline": DeadlineSettings, "metrics": MetricSettings}
    names = [name for name in Settings.model_fields if name not in sections]
    names += [f"{name}.{key}" for name, model in sections.items() for key in model.model_fields]
    assert [name for name in names if f"| `{name}" not in manual] == []
    hooks = (Path(__file__).parents[2] / "docs" / "hooks.md").read_text()
    assert [name for name in Hook.model_fields if f"`{name}`" not in hooks] == []
    books = (Path(__file__).parents[2] / "docs" / "portfolios.md").read_text()
    assert [name for name in PortfolioSettings.model_fields if f"| `{name}`" not in books] == []
    feeds = books + (Path(__file__).parents[2] / "docs" / "feeds.md").read_text()
    feeds += (Path(__file__).parents[2] / "docs" / "data-quality.md").read_text()
    assert [name for name in InstrumentSettings.model_fields if f"| `{name}`" not in feeds] == []


def test_settings_given_directly_are_refused_rather_than_ignored():
    with pytest.raises(TypeError, match="would ignore kafka, redis"):
        Settings(kafka="broker:1", redis="redis://store")
